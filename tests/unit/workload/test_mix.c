#include <criterion/criterion.h>
#include <math.h>

#include "tools/workload/mix.h"

#define DRAWS 100000

static const double exponents[] = {0, 0.2, 0.8, 1 - 1e-12, 1, 1.2, 3, ZIPF_MAX_EXPONENT};

Test(zipf, mass_is_the_sum_of_the_weights)
{
    enum {
        CATALOGUE = 20000
    };
    static double sums[CATALOGUE + 1];
    for (size_t i = 0; i < COUNT_OF(exponents); i++) {
        for (unsigned rank = 1; rank <= CATALOGUE; rank++)
            sums[rank] = sums[rank - 1] + pow(rank, -exponents[i]);
        struct zipf zipf = zipf_make(exponents[i], CATALOGUE);
        for (unsigned count = 0; count <= CATALOGUE; count = 2 * count + 1)
            cr_assert_float_eq(zipf_mass(&zipf, count), sums[count] / sums[CATALOGUE], 1e-9);
    }
}

static void expect_draws_follow_mass(double exponent, uint64_t catalogue)
{
    const uint64_t tops[] = {1, 2, 10, catalogue / 2, catalogue - 1, catalogue};
    double below[COUNT_OF(tops)] = {0};
    struct zipf zipf = zipf_make(exponent, catalogue);
    struct random random = random_seeded(1);
    for (unsigned draw = 0; draw < DRAWS; draw++) {
        uint64_t rank = zipf_draw(&zipf, &random);
        for (size_t i = 0; i < COUNT_OF(tops); i++)
            below[i] += rank < tops[i];
    }
    for (size_t i = 0; i < COUNT_OF(tops); i++) {
        double mass = zipf_mass(&zipf, tops[i]);
        cr_assert_float_eq(below[i] / DRAWS, mass, 4 * sqrt(mass * (1 - mass) / DRAWS) + 1e-9,
                           "exponent %g, top %zu", exponent, (size_t)tops[i]);
    }
}

Test(zipf, draws_follow_the_law)
{
    static const uint64_t catalogues[] = {1, 3, 1000000, ZIPF_MAX_CATALOGUE};
    for (size_t i = 0; i < COUNT_OF(exponents); i++)
        for (size_t j = 0; j < COUNT_OF(catalogues); j++)
            expect_draws_follow_mass(exponents[i], catalogues[j]);
}

static struct mix *make_mix(uint64_t seed)
{
    static const struct mix_tenant tenants[] = {{0, 1, 10}, {3, 0.8, 1000}, {1, 1, 10}, {0, 1, 5}};
    struct error error;
    return mix_create(tenants, COUNT_OF(tenants), seed, &error);
}

static double share_drawn(struct mix *mix, unsigned tenant)
{
    double count = 0;
    for (unsigned i = 0; i < DRAWS; i++)
        count += mix_next(mix).tenant == tenant;
    return count / DRAWS;
}

Test(mix, tenants_get_their_shares_also_after_a_change)
{
    struct mix *mix = make_mix(1);
    cr_assert_float_eq(share_drawn(mix, 1), 0.75, 0.01);
    cr_assert_eq(share_drawn(mix, 0) + share_drawn(mix, 3), 0);
    mix_set_tenant(mix, 3, &(struct mix_tenant){4, 0, 5});
    cr_assert_float_eq(share_drawn(mix, 3), 0.5, 0.01);
    mix_destroy(mix);
}

Test(mix, one_seed_gives_one_sequence_and_a_shift_renames_it)
{
    struct mix *plain = make_mix(1), *shifted = make_mix(1), *other = make_mix(2);
    mix_shift(shifted, 1, 100);
    unsigned differences = 0;
    for (unsigned i = 0; i < 1000; i++) {
        struct mix_request a = mix_next(plain), b = mix_next(shifted);
        cr_assert(a.tenant == b.tenant && a.rank == b.rank && a.object == a.rank);
        cr_assert_eq(b.object, a.tenant == 1 ? (a.rank + 900) % 1000 : a.rank);
        cr_assert_eq(a.digest == b.digest, a.tenant != 1);
        differences += mix_next(other).digest != a.digest;
    }
    cr_assert_gt(differences, 900);
    mix_destroy(plain);
    mix_destroy(shifted);
    mix_destroy(other);
}

Test(mix, wrong_tenants_are_refused)
{
    struct mix_tenant tenant;
    struct error error;
    static const char *const wrong[] = {"",       "1:1",    "1:1:1:1", "1::1",
                                        "-1:1:1", "1:-1:1", "1:nan:1", "1:1:0"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        cr_assert_eq(mix_parse_tenant("--zipf", wrong[i], &tenant, &error), -EINVAL);
        cr_assert(strstr(error.message, "--zipf") && strstr(error.message, wrong[i]));
    }
    cr_assert_eq(mix_parse_tenant("--zipf", "0:0.8:1e6", &tenant, &error), 0);
    cr_assert(tenant.share == 0 && tenant.exponent == 0.8 && tenant.catalogue == 1000000);
    cr_assert_null(mix_create(&tenant, 1, 1, &error));
}

#include "tools/workload/mix.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/workload/arguments.h"

#define MAX_SHARE 1e12

struct member {
    double share;
    double shares_so_far; /* its own and those before it */
    struct zipf zipf;
    uint64_t most_popular;
};

struct mix {
    struct random random;
    unsigned count;
    struct member members[];
};

int mix_parse_tenant(const char *option, const char *text, struct mix_tenant *tenant,
                     struct error *error)
{
    char share[64], exponent[64], catalogue[64];
    int length = 0;
    if (sscanf(text, "%63[^:]:%63[^:]:%63[^:]%n", share, exponent, catalogue, &length) != 3 ||
        text[length] != '\0')
        return error_set(error, -EINVAL,
                         "%s: '%s' is not SHARE:EXPONENT:CATALOGUE, such as 0.7:0.8:1000000",
                         option, text);

    struct error cause;
    if (argument_real("the share", share, 0, MAX_SHARE, &tenant->share, &cause) < 0 ||
        argument_real("the exponent", exponent, 0, ZIPF_MAX_EXPONENT, &tenant->exponent, &cause) <
            0 ||
        argument_count("the catalogue", catalogue, 1, ZIPF_MAX_CATALOGUE, &tenant->catalogue,
                       &cause) < 0)
        return error_set(error, -EINVAL, "%s %s: %s", option, text, cause.message);
    return 0;
}

static void configure(struct member *member, const struct mix_tenant *settings)
{
    member->share = settings->share;
    member->zipf = zipf_make(settings->exponent, settings->catalogue);
    member->most_popular %= settings->catalogue;
}

static double add_shares(struct mix *mix)
{
    double sum = 0;
    for (unsigned i = 0; i < mix->count; i++) {
        sum += mix->members[i].share;
        mix->members[i].shares_so_far = sum;
    }
    return sum;
}

struct mix *mix_create(const struct mix_tenant *tenants, unsigned count, uint64_t seed,
                       struct error *error)
{
    struct mix *mix = calloc(1, sizeof(*mix) + count * sizeof(struct member));
    if (!mix) {
        error_format(error, "out of memory for %u tenants", count);
        return NULL;
    }
    mix->random = random_seeded(seed);
    mix->count = count;
    for (unsigned i = 0; i < count; i++)
        configure(&mix->members[i], &tenants[i]);
    if (add_shares(mix) > 0)
        return mix;
    error_format(error, "no tenant makes requests: give one a share above 0");
    free(mix);
    return NULL;
}

void mix_destroy(struct mix *mix)
{
    free(mix);
}

/* A binary search without branches, since they would be mispredicted on every other draw. */
static unsigned draw_tenant(struct mix *mix)
{
    double point = random_unit(&mix->random) * mix->members[mix->count - 1].shares_so_far;
    unsigned low = 0;
    for (unsigned left = mix->count; left > 1; left -= left / 2)
        low += (point >= mix->members[low + left / 2 - 1].shares_so_far) * (left / 2);
    return low;
}

struct mix_request mix_next(struct mix *mix)
{
    struct mix_request request = {.tenant = draw_tenant(mix)};
    const struct member *member = &mix->members[request.tenant];
    request.rank = zipf_draw(&member->zipf, &mix->random);
    request.object = member->most_popular + request.rank;
    request.object -= request.object >= member->zipf.catalogue ? member->zipf.catalogue : 0;
    request.digest = random_mix((request.tenant + 1) * ZIPF_MAX_CATALOGUE + request.object);
    return request;
}

void mix_set_tenant(struct mix *mix, unsigned tenant, const struct mix_tenant *settings)
{
    configure(&mix->members[tenant], settings);
    add_shares(mix);
}

void mix_shift(struct mix *mix, unsigned tenant, uint64_t count)
{
    struct member *member = &mix->members[tenant];
    uint64_t catalogue = member->zipf.catalogue;
    member->most_popular = (member->most_popular + catalogue - count % catalogue) % catalogue;
}

/* The shadows' ranking, the curves built on samples, and the budget of samples. */
#include <criterion/criterion.h>
#include <math.h>

#include "controlplane/allocation/survey.h"
#include "tools/workload/zipf.h"

static struct key_sample use_of(uint64_t object, uint32_t size)
{
    return (struct key_sample){
        .digest = random_mix(object + 1), .size = size, .bytes = size, .lifetime = UINT32_MAX};
}

static void compare_with_a_plain_count(double half_life)
{
    enum {
        KEYS = 100
    };
    struct shadow shadow = {0};
    struct shadow_rules rules = {2 * KEYS, UINT64_MAX, half_life};
    struct random random = random_seeded(3);
    double scores[KEYS] = {0};
    unsigned wrong = 0;
    for (unsigned time = 1; time <= 5000; time++) {
        unsigned key = random_below(&random, 1 + random_below(&random, KEYS));
        uint64_t above = 0;
        for (unsigned other = 0; other < KEYS; other++)
            above += scores[other] > scores[key] ? other + 1 : 0;
        struct key_sample sample = use_of(key, key + 1);
        wrong += shadow_use(&shadow, &rules, &sample, 0) != (scores[key] ? above : SHADOW_MISS);
        scores[key] = half_life ? scores[key] + exp2(time / half_life) : time;
    }
    cr_assert_eq(wrong, 0);
    shadow_clear(&shadow);
}

Test(shadow, depths_by_recency_are_exact)
{
    compare_with_a_plain_count(0);
}

Test(shadow, depths_by_decayed_frequency_are_exact)
{
    compare_with_a_plain_count(300);
}

Test(shadow, an_expired_copy_is_a_miss_and_is_renewed)
{
    struct shadow shadow = {0};
    struct shadow_rules rules = {16, UINT64_MAX, 0};
    struct key_sample sample = use_of(1, 1);
    sample.lifetime = 10;
    cr_assert_eq(shadow_use(&shadow, &rules, &sample, 0), SHADOW_MISS);
    cr_assert_eq(shadow_use(&shadow, &rules, &sample, 9), 0);
    cr_assert_eq(shadow_use(&shadow, &rules, &sample, 10), SHADOW_MISS);
    cr_assert_eq(shadow_use(&shadow, &rules, &sample, 19), 0);
    shadow_clear(&shadow);
}

Test(shadow, a_scan_neither_outgrows_it_nor_displaces_a_frequent_key)
{
    struct shadow shadow = {0};
    struct shadow_rules rules = {64, UINT64_MAX, 1000};
    unsigned misses = 0;
    for (unsigned i = 0; i < 10000; i++) {
        bool frequent = i < 5 || i % 200 == 0;
        struct key_sample sample = use_of(frequent ? 0 : i, 1);
        misses += shadow_use(&shadow, &rules, &sample, 0) == SHADOW_MISS && frequent;
    }
    cr_assert_eq(misses, 1);
    cr_assert(shadow.capacity == 64 && shadow.overflowed);
    shadow_clear(&shadow);
}

static struct survey survey;
static struct activity activity[MAX_TENANTS];
static struct random draws;

static void begin(unsigned tenants, uint32_t slots)
{
    struct allocator_params params = {.slots = slots, .slot_bytes = 1, .tenant_count = tenants};
    cr_assert_eq(survey_init(&survey, &params, ALLOCATION_REQUESTS), 0);
}

static void finish(void)
{
    survey_free(&survey);
}

TestSuite(survey, .fini = finish);

Test(survey, every_size_has_its_point)
{
    begin(1, UINT32_MAX);
    const struct curve_layout *layout = &survey.layout;
    cr_assert_eq(layout->point_count, CURVE_MAX_POINTS);
    for (unsigned point = 1; point < layout->point_count; point++) {
        cr_assert_eq(curve_point_at(layout->point_slots[point]), point);
        cr_assert_eq(curve_point_at(layout->point_slots[point - 1] + 1), point);
    }
}

Test(survey, a_few_keys_measure_a_curve_far_deeper_than_they_reach)
{
    enum {
        OBJECTS = 8000,
        RATE = 10000
    };
    begin(256, 2 * OBJECTS);
    cr_assert_lt(survey.layout.max_keys, OBJECTS / 10);
    for (unsigned second = 0; second < 12; second++) {
        for (unsigned i = 0; i < RATE; i++) {
            struct key_sample sample = use_of(random_below(&draws, OBJECTS), 1);
            curve_observe(&survey.curves[0], &sample);
        }
        activity[0].added.requests = RATE;
        survey_step(&survey, activity, 1);
    }
    struct allocation_curve_point points[ALLOCATION_CURVE_POINTS];
    cr_assert_eq(curve_report(&survey.curves[0], points), ALLOCATION_CURVE_POINTS);
    for (unsigned i = 0; i < ALLOCATION_CURVE_POINTS; i++)
        cr_assert_float_eq(points[i].miss_ratio, fmax(0, 1 - points[i].slots / (double)OBJECTS),
                           0.15, "%f at %u", points[i].miss_ratio, points[i].slots);
}

/*
 * One second of `spread` requests over countless keys and `hot` ones for a single key, through a
 * ring that holds 40,000. Returns how many samples the workers would have offered.
 */
static double offer(unsigned tenant, double spread, double hot, uint32_t hot_hash)
{
    struct curve *curve = &survey.curves[tenant];
    uint64_t threshold = curve_threshold(curve->finest);
    double cold = spread * (double)threshold / 0x1p32;
    double offered = cold + (hot_hash < threshold ? hot : 0);
    for (unsigned i = 0; i < fmin(offered, 40000); i++) {
        /* The shadows are not under test, so the same few keys stand in for the others. */
        struct key_sample sample = use_of(0, 1);
        bool is_cold = random_unit(&draws) * offered < cold;
        sample.digest = is_cold ? threshold / 16 * (1 + random_below(&draws, 15)) : hot_hash;
        curve_observe(curve, &sample);
    }
    activity[tenant].added.requests = (uint64_t)(spread + hot);
    return offered;
}

Test(survey, millions_of_requests_yield_about_the_budget_and_spare_a_light_tenant)
{
    begin(3, 1000);
    for (unsigned second = 0; second < 6; second++) {
        double offered = offer(0, 4e6, 0, 0) + offer(1, 1e6, 0, 0) + offer(2, 300, 0, 0);
        cr_assert(second == 0 || (offered > 0.4 * survey.budget && offered <= 1.5 * survey.budget),
                  "%f", offered);
        survey_step(&survey, activity, 1);
    }
    cr_assert_eq(survey.curves[2].finest, 0);
    for (unsigned second = 0; second < 100; second++) {
        offer(0, 100, 0, 0);
        offer(1, 0, 0, 0);
        survey_step(&survey, activity, 1);
    }
    cr_assert_eq(survey.curves[0].finest, 0, "sampling returns to every key after the load");
}

Test(survey, a_very_hot_key_is_shut_out_and_still_counts)
{
    begin(1, 1000);
    unsigned floods = 0;
    for (unsigned second = 0; second < 300; second++) {
        floods += offer(0, 1e5, 2e6, UINT32_MAX / 300) > 1.5 * survey.budget;
        survey_step(&survey, activity, 1);
    }
    cr_assert_leq(floods, 2);
    cr_assert_float_eq(curve_unsampled(&survey.curves[0], ALLOCATION_REQUESTS), 2e6, 1e5);
}

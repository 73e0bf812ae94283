/* The live learner in virtual time, on traffic whose true usage is known. */
#include <criterion/criterion.h>

#include "controlplane/retention/learner.h"

#define DAY PRICES_DAY
#define TICKS_IN_DAY 24
#define ALL_KEYS (1ULL << 32)
#define SIZE MIB

/*
 * Each tick brings new objects. Every one is used again after 2.5 days, and one in four once more,
 * 9.5 days after that. So of 9 uses 4 hit with an idle time of 3 days, and 5 with one of 10.
 */
struct rig {
    struct retention_learner learner;
    struct retention_settings settings;
    unsigned objects_in_tick;
    uint64_t threshold;
    uint32_t lifetime;
    unsigned slices; /* for each request */
    uint64_t tick;
    size_t most_keys;
};

/* A day of storage costs a tenth of a transfer: 3 days pay, and 7 more for a quarter do not. */
static void rig_init(struct rig *rig, unsigned objects_in_tick, size_t max_keys)
{
    *rig = (struct rig){.settings = RETENTION_DEFAULTS,
                        .objects_in_tick = objects_in_tick,
                        .threshold = ALL_KEYS,
                        .lifetime = UINT32_MAX,
                        .slices = 1};
    rig->settings.prices = (struct prices){.storage = {1, {{0, 3}}}, .transfer = {1, {{0, 1}}}};
    retention_learner_init(&rig->learner, DAY, max_keys, 0);
}

static uint64_t now_of(const struct rig *rig)
{
    return rig->tick * (DAY / TICKS_IN_DAY);
}

/* The real cache keeps everything, so only first uses miss. */
static void request_each(struct rig *rig, unsigned age, unsigned stride,
                         struct profile_interval *interval)
{
    for (unsigned i = 0; i < rig->objects_in_tick && rig->tick >= age; i += stride) {
        for (uint64_t slice = 0; slice < rig->slices; slice++) {
            struct key_sample sample = {random_mix((rig->tick - age) << 32 | slice << 16 | i), SIZE,
                                        SIZE, rig->lifetime, .hit = age > 0};
            if ((uint32_t)sample.digest < rig->threshold)
                profile_observe(&rig->learner.profile, &sample, now_of(rig));
        }
        interval->requests++;
        interval->misses += age == 0;
    }
}

static unsigned run(struct rig *rig, double days)
{
    for (unsigned left = (unsigned)(days * TICKS_IN_DAY); left > 0; left--, rig->tick++) {
        struct profile_interval interval = {.threshold = rig->threshold};
        request_each(rig, 0, 1, &interval);
        request_each(rig, 5 * TICKS_IN_DAY / 2, 1, &interval);
        request_each(rig, 12 * TICKS_IN_DAY, 4, &interval);
        profile_advance(&rig->learner.profile, &interval, now_of(rig));
        retention_learner_work(&rig->learner, &rig->settings);
        rig->most_keys = MAX_OF(rig->most_keys, rig->learner.profile.uses.count);
    }
    return rig->learner.steps;
}

static void expect_true_usage(const struct rig *rig, double tolerance)
{
    struct bill bills[3];
    const unsigned steps[] = {2, 3, 10};
    for (unsigned i = 0; i < 3; i++)
        cr_assert(
            retention_learner_expect(&rig->learner, &rig->settings.prices, steps[i], &bills[i]));
    cr_expect_float_eq(bills[0].hit_ratio, 0, tolerance);
    cr_expect_float_eq(bills[1].hit_ratio, 4.0 / 9, tolerance);
    cr_expect_float_eq(bills[2].hit_ratio, 5.0 / 9, tolerance);
    double days_kept = 2.5 + 3 + 3.0 / 4;
    double stored = days_kept * TICKS_IN_DAY * rig->objects_in_tick * rig->slices * SIZE;
    cr_expect_float_eq(profile_usage(&rig->learner.profile, 3).stored_bytes / stored, 1,
                       2 * tolerance);
}

Test(learner, keeps_everything_until_it_knows_better_and_then_follows_prices_and_floor)
{
    struct rig rig;
    rig_init(&rig, 4, 32768);
    cr_expect_eq(run(&rig, 3), RETENTION_STEPS);
    cr_expect_eq(run(&rig, 57), 3);
    expect_true_usage(&rig, 0.02);
    cr_expect_leq(rig.learner.evaluations, SEARCH_BUDGET);

    rig.settings.min_hit_ratio = 0.5;
    retention_learner_reconsider(&rig.learner);
    cr_expect_eq(run(&rig, 0.05), 10);
    rig.settings.min_hit_ratio = 0;
    rig.settings.prices.storage.tiers[0].price = 300;
    cr_expect_eq(run(&rig, 1), 1);
    retention_learner_release(&rig.learner);
}

Test(learner, memory_is_bounded_and_changes_of_sampling_bias_nothing)
{
    struct rig rig;
    rig_init(&rig, 40, 4096);
    for (unsigned day = 0; day < 50; day++) {
        rig.threshold = ALL_KEYS;
        run(&rig, 0.5);
        rig.threshold = ALL_KEYS / (day % 20 == 5 ? 64 : 16);
        run(&rig, 0.5);
    }
    cr_expect_eq(rig.learner.steps, 3);
    expect_true_usage(&rig, 0.07);
    rig.threshold = ALL_KEYS;
    cr_expect_eq(run(&rig, 10), 3);
    cr_expect(rig.most_keys > 4000 && rig.most_keys < 4096, "%zu", rig.most_keys);
    cr_expect_leq(rig.learner.profile.uses.capacity, 2 * 4096);
    retention_learner_release(&rig.learner);
}

Test(learner, a_time_without_samples_changes_nothing)
{
    struct rig rig;
    rig_init(&rig, 4, 32768);
    cr_assert_eq(run(&rig, 45), 3);
    rig.threshold = 0;
    cr_expect_eq(run(&rig, 40), 3);
    rig.threshold = ALL_KEYS;
    cr_expect_eq(run(&rig, 12), 3);
    expect_true_usage(&rig, 0.03);
    retention_learner_release(&rig.learner);
}

Test(learner, the_hit_ratio_is_of_requests_and_not_of_slices)
{
    struct rig rig;
    rig_init(&rig, 4, 32768);
    rig.slices = 3;
    cr_expect_eq(run(&rig, 50), 3);
    expect_true_usage(&rig, 0.03);
    retention_learner_release(&rig.learner);
}

Test(learner, a_stale_copy_saves_its_bytes_but_gives_no_hit)
{
    struct rig rig;
    rig_init(&rig, 4, 32768);
    rig.lifetime = 3600;
    rig.settings.min_hit_ratio = 0;
    cr_expect_eq(run(&rig, 15), 3);
    struct bill bill;
    cr_assert(retention_learner_expect(&rig.learner, &rig.settings.prices, 3, &bill));
    cr_expect_float_eq(bill.hit_ratio, 0, 1e-9);
    retention_learner_release(&rig.learner);
}

Test(learner, survives_a_restart_and_refuses_damaged_state)
{
    struct rig rig;
    rig_init(&rig, 4, 32768);
    run(&rig, 50);
    struct packer out = {0};
    retention_learner_save(&rig.learner, &out);
    retention_learner_release(&rig.learner);

    struct retention_learner saved;
    struct unpacker in = {bytes_span(&out.bytes), false};
    retention_learner_load(&saved, &in);
    cr_assert(!in.failed && in.rest.length == 0);
    retention_learner_init(&rig.learner, DAY / 2, 32768, now_of(&rig));
    retention_learner_inherit(&rig.learner, &saved);
    cr_expect_eq(rig.learner.steps, RETENTION_STEPS);
    retention_learner_init(&rig.learner, DAY, 32768, now_of(&rig));
    retention_learner_inherit(&rig.learner, &saved);
    for (unsigned day = 0; day < 12; day++)
        cr_assert_eq(run(&rig, 1), 3, "on day %u", day);
    expect_true_usage(&rig, 0.03);
    retention_learner_release(&rig.learner);

    /* The decision and each sum in turn become all ones, which is a NaN. */
    for (size_t at = 8; at < out.bytes.length; at += at == 8 ? 4 : 8) {
        char damaged[2048];
        memcpy(damaged, out.bytes.data, out.bytes.length);
        memset(damaged + at, 0xff, 8);
        in = (struct unpacker){{damaged, out.bytes.length}, false};
        retention_learner_load(&saved, &in);
        cr_assert(in.failed, "at %zu", at);
    }
    bytes_release(&out.bytes);
}

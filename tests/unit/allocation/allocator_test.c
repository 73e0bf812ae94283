/* Settings, starting shares, pins, the ledger, and the static and sarsa policies. */
#include <criterion/criterion.h>
#include <math.h>
#include <string.h>

#include "controlplane/allocation/ledger.h"
#include "dataplane/base/random.h"

#define SECOND 1000000ULL

static struct allocation_tenant tenants[MAX_TENANTS];
static struct tenant_figures figures[MAX_TENANTS];
static struct allocator_params params;
static struct allocator *allocator;
static struct error error;

static void prepare(void)
{
    params = (struct allocator_params){.settings = ALLOCATION_DEFAULTS,
                                       .slots = 100,
                                       .slot_bytes = KIB,
                                       .tenant_count = 3,
                                       .tenants = tenants};
    params.settings.policy = ALLOCATION_STATIC;
    for (unsigned i = 0; i < MAX_TENANTS; i++)
        tenants[i] = ALLOCATION_TENANT_DEFAULTS;
    tenants[0].name = "video";
}

static void finish(void)
{
    allocator_destroy(allocator);
}

TestSuite(allocator, .init = prepare, .fini = finish);
TestSuite(sarsa, .init = prepare, .fini = finish);

static void create(enum allocation_policy policy)
{
    allocator_destroy(allocator);
    params.settings.policy = policy;
    allocator = allocator_create(&params, &error);
    cr_assert(allocator, "%s", error.message);
}

static uint32_t slots(unsigned tenant)
{
    return allocator_slots(allocator, tenant);
}

#define assert_slots(a, b, c)                                                                      \
    cr_assert(slots(0) == (a) && slots(1) == (b) && slots(2) == (c), "they hold %u, %u and %u",    \
              slots(0), slots(1), slots(2))

static bool step(uint64_t misses)
{
    figures[0].requests += misses + 1;
    figures[0].misses += misses;
    return allocator_step(allocator, figures, (allocator_steps(allocator) + 1) * SECOND);
}

static void assert_refused(const char *words)
{
    cr_assert_null(allocator_create(&params, &error));
    cr_assert(strstr(error.message, words), "%s", error.message);
    prepare();
}

Test(allocator, refuses_what_cannot_work)
{
    params.settings.epsilon = NAN;
    assert_refused("epsilon");
    params.settings.alpha = 0;
    assert_refused("alpha");
    params.settings.gamma = 1;
    assert_refused("gamma");
    params.settings.delta = 0;
    assert_refused("delta");
    params.settings.interval = 0;
    assert_refused("interval");
    params.tenant_count = MAX_TENANTS + 1;
    assert_refused("1024 tenants");
    params.slots = 0;
    assert_refused("one slot");
    tenants[0].weight = -1;
    assert_refused("weight of tenant video");
    tenants[0].min_slots = 6;
    tenants[0].max_slots = 5;
    assert_refused("above its max_slots");
    tenants[0].min_slots = 6;
    tenants[0].slots = 5;
    assert_refused("below its min_slots");
    tenants[0].slots = 60;
    tenants[1].min_slots = 41;
    assert_refused("add up to 101");
}

Test(allocator, starts_with_equal_parts_of_what_is_left)
{
    create(ALLOCATION_STATIC);
    assert_slots(34, 33, 33);
    tenants[0].slots = 80;
    create(ALLOCATION_STATIC);
    assert_slots(80, 10, 10);
    tenants[1].min_slots = 15;
    create(ALLOCATION_STATIC);
    assert_slots(80, 15, 5);
    tenants[1].max_slots = 16;
    tenants[2].max_slots = 1;
    create(ALLOCATION_STATIC);
    assert_slots(80, 16, 1);
}

Test(allocator, static_moves_only_for_a_pin_and_then_returns)
{
    tenants[1].min_slots = 30;
    create(ALLOCATION_STATIC);
    cr_assert_not(step(100));
    cr_assert_eq(allocator_pin(allocator, 0, 60, &error), 0);
    cr_assert(allocator_is_pinned(allocator, 0));
    assert_slots(60, 30, 10);
    cr_assert_eq(allocator_cost(allocator).perturbation_slots, 26);
    const struct allocation_move *move = allocator_move(allocator, 0);
    cr_assert(move->reason == ALLOCATION_PINNED && move->from == 2 && move->to == 0);
    cr_assert_eq(move->slots, 23);
    cr_assert_float_eq(move->expected_cost, 23 * KIB, 1e-6);
    cr_assert_eq(allocator_pin(allocator, 0, 0, &error), 0);
    assert_slots(0, 50, 50);
    cr_assert_eq(allocator_unpin(allocator, 0, &error), 0);
    assert_slots(34, 33, 33);
}

Test(allocator, refuses_pins_that_do_not_fit)
{
    tenants[0].min_slots = 10;
    tenants[1].min_slots = 20;
    create(ALLOCATION_GUIDED_SARSA);
    cr_assert_eq(allocator_pin(allocator, 0, 9, &error), -ERANGE);
    cr_assert(strstr(error.message, "video") && strstr(error.message, "from 10 to 100"));
    cr_assert_eq(allocator_pin(allocator, 0, 101, &error), -ERANGE);
    cr_assert_eq(allocator_pin(allocator, 2, 33, &error), 0);
    cr_assert_eq(allocator_pin(allocator, 0, 48, &error), -ENOSPC);
    cr_assert(strstr(error.message, "leave 47"));
    cr_assert_eq(allocator_unpin(allocator, 0, &error), -ENOENT);
    assert_slots(34, 33, 33);
}

Test(allocator, keeps_a_ledger_and_a_bounded_history)
{
    create(ALLOCATION_STATIC);
    cr_assert_null(allocator_history(allocator, 0));
    for (uint64_t i = 1; i <= 2 * LEDGER_STEPS; i++) {
        figures[1].upstream_bytes += 500;
        figures[2].refill_bytes += 7;
        step(i);
    }
    struct allocation_cost cost = allocator_cost(allocator);
    cr_assert_eq(cost.nominal_requests, LEDGER_STEPS * (2 * LEDGER_STEPS + 1));
    cr_assert_eq(cost.nominal_bytes, 2 * LEDGER_STEPS * 500);
    cr_assert_eq(cost.perturbation_bytes, 2 * LEDGER_STEPS * 7);
    const struct allocation_step *oldest = allocator_history(allocator, LEDGER_STEPS - 1);
    cr_assert_eq(oldest->step, LEDGER_STEPS + 1);
    cr_assert_eq(oldest->time, oldest->step * SECOND);
    cr_assert_eq(oldest->cost.nominal_requests, oldest->step);
    cr_assert_eq(oldest->slots[0], 34);
    cr_assert_null(allocator_history(allocator, LEDGER_STEPS));
}

Test(allocator, measures_the_outcome_of_a_move)
{
    params.settings.objective = ALLOCATION_REQUESTS;
    params.tenant_count = 2;
    create(ALLOCATION_STATIC);
    for (unsigned i = 0; i < 20; i++)
        step(100);
    cr_assert_eq(allocator_pin(allocator, 0, 90, &error), 0);
    const struct allocation_move *move = allocator_move(allocator, 0);
    while (!move->settled) {
        figures[0].refill_objects += 4;
        step(70);
    }
    cr_assert_float_eq(move->observed_gain, 30, 1e-6);
    cr_assert_float_eq(move->observed_cost, 40, 1e-6);
}

/* Random limits, pins, samples and figures, with a clock that sometimes stands still. */
static void shake(struct random *random)
{
    unsigned tenant = random_below(random, params.tenant_count);
    for (unsigned i = 0; i < 30; i++) {
        struct key_sample sample = {.digest = random_mix(random_below(random, 40)),
                                    .size = random_next(random) >> (32 + random_below(random, 32)),
                                    .bytes = random_below(random, 3) * KIB,
                                    .lifetime = random_below(random, 50),
                                    .tenant = tenant + (i == 0) * MAX_TENANTS,
                                    .hit = random_below(random, 2)};
        allocator_observe(allocator, &sample, 1);
    }
    figures[tenant].requests += random_below(random, 60);
    figures[tenant].misses += random_below(random, 30);
    figures[tenant].upstream_bytes += random_below(random, GIB);
    figures[tenant].used_bytes = random_below(random, params.slots * KIB);
    if (random_below(random, 20) == 0)
        allocator_pin(allocator, tenant, random_below(random, params.slots + 1), &error);
    if (random_below(random, 5) == 0)
        allocator_unpin(allocator, tenant, &error);
    allocator_step(allocator, figures, allocator_steps(allocator) / 2 * SECOND);
}

static bool is_within_bounds(void)
{
    uint64_t held = 0;
    for (unsigned i = 0; i < params.tenant_count; i++) {
        if (slots(i) < tenants[i].min_slots || slots(i) > tenants[i].max_slots)
            return false;
        held += slots(i);
    }
    const struct allocation_move *move = allocator_move(allocator, 0);
    return held <= params.slots && (!move || isfinite(move->expected_gain + move->expected_cost));
}

Test(allocator, no_policy_breaks_a_bound_whatever_it_is_fed)
{
    struct random random = random_seeded(1);
    for (unsigned round = 0; round < 90; round++) {
        params.slots = 1 + random_below(&random, 1ULL << (1 + round % 31));
        params.tenant_count = 1 + random_below(&random, 6);
        for (unsigned i = 0; i < params.tenant_count; i++) {
            tenants[i].min_slots = random_below(&random, params.slots / 6 + 1);
            tenants[i].max_slots = tenants[i].min_slots + random_below(&random, params.slots + 1);
            tenants[i].weight = (double)random_below(&random, 3);
        }
        create(round % 3 ? ALLOCATION_GUIDED_SARSA : round / 3 % ALLOCATION_POLICY_COUNT);
        bool sound = true;
        for (unsigned i = 0; i < 150 && sound; i++) {
            shake(&random);
            sound = is_within_bounds();
        }
        cr_assert(sound, "round %u", round);
    }
}

Test(sarsa, moves_delta_slots_between_two_tenants_or_stays)
{
    params.slots = 90;
    create(ALLOCATION_SARSA);
    unsigned moves = 0;
    unsigned explored = 0;
    for (unsigned i = 0; i < 1000; i++) {
        if (step(100)) {
            moves++;
            explored += allocator_move(allocator, 0)->reason == ALLOCATION_EXPLORED;
        }
        cr_assert(slots(0) % 10 == 0 && slots(0) + slots(1) + slots(2) == 90);
    }
    cr_assert(moves > 500 && moves < 1000);
    cr_assert_float_eq((double)explored / moves, 0.2, 0.05);
    cr_assert_eq(allocator_cost(allocator).perturbation_slots, 10 * moves);
}

Test(sarsa, learns_where_the_misses_are_fewest)
{
    params.tenant_count = 2;
    create(ALLOCATION_SARSA);
    double distance = 0;
    for (unsigned i = 0; i < 2000; i++) {
        double off = fabs(slots(0) - 80.0);
        distance += i >= 1000 ? off / 1000 : 0;
        step(100 + (uint64_t)off);
    }
    cr_assert_lt(distance, 6);
}

Test(sarsa, is_repeatable_for_a_seed)
{
    uint64_t paths[3] = {0};
    for (unsigned run = 0; run < 3; run++) {
        params.settings.seed = run / 2;
        memset(figures, 0, sizeof(figures));
        create(ALLOCATION_SARSA);
        for (unsigned i = 0; i < 100; i++) {
            step(slots(1));
            paths[run] = random_mix(paths[run] + slots(0));
        }
    }
    cr_assert(paths[0] == paths[1] && paths[1] != paths[2]);
}

Test(sarsa, shortens_a_delta_that_is_larger_than_the_shares)
{
    params.slots = 6;
    create(ALLOCATION_SARSA);
    for (unsigned i = 0; i < 20; i++)
        step(5);
    cr_assert_gt(allocator_cost(allocator).perturbation_slots, 0);
    cr_assert_eq(slots(0) + slots(1) + slots(2), 6);
}

Test(sarsa, stays_when_alone_or_without_traffic)
{
    create(ALLOCATION_SARSA);
    for (unsigned i = 1; i < 50; i++)
        cr_assert_not(allocator_step(allocator, figures, i * SECOND));
    params.tenant_count = 1;
    create(ALLOCATION_SARSA);
    for (unsigned i = 1; i < 50; i++)
        cr_assert_not(step(10));
}

Test(sarsa, runs_with_the_most_tenants)
{
    params.tenant_count = MAX_TENANTS;
    params.slots = 20 * MAX_TENANTS;
    create(ALLOCATION_SARSA);
    for (unsigned i = 0; i < 20; i++)
        step(10);
    cr_assert_eq(allocator_cost(allocator).perturbation_slots, 200);
}

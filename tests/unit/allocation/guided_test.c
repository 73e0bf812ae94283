/* How guided-sarsa divides the real LFU under many kinds of traffic. */
#include <criterion/criterion.h>

#include "tests/unit/allocation/rig.h"

static struct rig rig;

static void finish(void)
{
    rig_free(&rig);
}

TestSuite(guided, .fini = finish);

static void begin(unsigned tenants, uint32_t slots)
{
    rig = rig_make(ALLOCATION_GUIDED_SARSA, tenants, slots);
}

static struct traffic uniform(unsigned rate, uint64_t objects)
{
    return (struct traffic){.rate = rate, .objects = objects};
}

static struct traffic long_tail(unsigned rate)
{
    return (struct traffic){.rate = rate, .exponent = 0.9, .objects = 100000};
}

#define assert_holds(tenant, least, most)                                                          \
    cr_assert(rig_slots(&rig, tenant) + 1 > (least) && rig_slots(&rig, tenant) <= (most),          \
              "tenant %d holds %u slots", tenant, rig_slots(&rig, tenant))

Test(guided, stays_put_without_traffic)
{
    begin(3, 300);
    rig_run(&rig, 500);
    cr_assert_null(allocator_move(rig.allocator, 0));
    rig.traffic[0] = long_tail(300);
    rig.traffic[1] = long_tail(100);
    rig_run(&rig, 60);
    uint64_t moved = rig_moved(&rig);
    cr_assert_gt(moved, 0);
    rig.traffic[0].rate = rig.traffic[1].rate = 0;
    rig_run(&rig, 2000);
    cr_assert_eq(rig_moved(&rig), moved);
}

Test(guided, settles_when_the_tenants_are_alike)
{
    begin(4, 400);
    for (unsigned i = 0; i < 4; i++)
        rig.traffic[i] = long_tail(100);
    rig_run(&rig, 100);
    uint64_t moved = rig_moved(&rig);
    rig_run(&rig, 200);
    cr_assert_lt(rig_moved(&rig) - moved, 240, "under 0.3%% of the requests");
    for (unsigned i = 0; i < 4; i++)
        assert_holds(i, 60, 150);
}

Test(guided, one_tenant_keeps_the_cache)
{
    begin(1, 50);
    rig.traffic[0] = long_tail(100);
    rig_run(&rig, 200);
    assert_holds(0, 50, 50);
}

Test(guided, climbs_a_cliff_that_needs_slots_from_everyone)
{
    begin(5, 500);
    rig.traffic[0] = (struct traffic){.rate = 400, .pattern = PATTERN_LOOP, .objects = 420};
    for (unsigned i = 1; i < 5; i++)
        rig.traffic[i] = long_tail(50);
    rig_run(&rig, 60);
    assert_holds(0, 420, 480);
    cr_assert_lt(rig_run(&rig, 20), 0.3);
}

Test(guided, leaves_a_cliff_that_is_out_of_reach)
{
    begin(2, 200);
    rig.traffic[0] = (struct traffic){.rate = 200, .pattern = PATTERN_LOOP, .objects = 5000};
    rig.traffic[1] = uniform(200, 180);
    rig_run(&rig, 60);
    assert_holds(1, 180, 200);
}

Test(guided, a_scanner_falls_to_its_minimum_and_pushes_nobody_below_theirs)
{
    begin(3, 300);
    rig.scenario->tenants[0].min_slots = 10;
    rig.scenario->tenants[2].min_slots = 40;
    rig.traffic[0] = (struct traffic){.rate = 1000, .pattern = PATTERN_SCAN};
    rig.traffic[1] = long_tail(100);
    rig_run(&rig, 100);
    assert_holds(0, 10, 10);
    assert_holds(1, 240, 250);
}

Test(guided, a_scanner_keeps_no_slots_even_if_nobody_wants_them)
{
    begin(2, 200);
    rig.traffic[0] = (struct traffic){.rate = 200, .pattern = PATTERN_SCAN};
    rig.traffic[1] = uniform(50, 20);
    rig_run(&rig, 30);
    assert_holds(0, 0, 0);
    rig.traffic[0] = uniform(200, 150);
    rig_run(&rig, 40);
    assert_holds(0, 150, 180);
}

Test(guided, a_light_tenant_gets_the_slots_that_a_heavy_one_leaves_empty)
{
    begin(2, 1000);
    rig.scenario->tenants[0].slots = 1000;
    rig.traffic[0] = uniform(100, 50);
    rig.traffic[1] = uniform(1, 400);
    rig_run(&rig, 1500);
    assert_holds(0, 50, 1000);
    assert_holds(1, 380, 950);
}

Test(guided, a_light_tenant_gets_the_slots_of_one_that_fell_idle)
{
    begin(2, 200);
    rig.traffic[0] = long_tail(500);
    rig.traffic[1] = uniform(1, 150);
    rig_run(&rig, 100);
    assert_holds(1, 0, 30);
    rig.traffic[0].rate = 0;
    rig_run(&rig, 900);
    assert_holds(1, 145, 200);
}

Test(guided, a_new_tenant_wins_slots_from_nothing)
{
    begin(2, 200);
    rig.traffic[0] = long_tail(200);
    rig_run(&rig, 150);
    assert_holds(1, 0, 0);
    rig.traffic[1] = uniform(300, 120);
    rig_run(&rig, 15);
    assert_holds(1, 115, 140);
}

Test(guided, follows_a_swap_that_leaves_the_request_rates_alone)
{
    begin(2, 300);
    rig.traffic[0] = uniform(200, 250);
    rig.traffic[1] = uniform(200, 50000);
    rig_run(&rig, 200);
    assert_holds(0, 245, 300);
    rig.traffic[0].objects = 50000;
    rig.traffic[1].objects = 250;
    rig_run(&rig, 40);
    assert_holds(1, 245, 300);
}

Test(guided, does_not_chase_habitual_bursts)
{
    begin(2, 400);
    uint64_t moved = 0;
    for (unsigned burst = 0; burst < 30; burst++) {
        if (burst == 20)
            moved = rig_moved(&rig);
        rig.traffic[burst % 2] = long_tail(300);
        rig.traffic[!(burst % 2)] = long_tail(10);
        rig_run(&rig, 20);
    }
    cr_assert_lt(rig_moved(&rig) - moved, 400, "moved %lu", rig_moved(&rig) - moved);
}

Test(guided, uncacheable_traffic_earns_nothing)
{
    begin(2, 200);
    rig.traffic[0] = uniform(1000, 400);
    rig.traffic[0].uncacheable = 0.98;
    rig.traffic[1] = uniform(100, 400);
    rig_run(&rig, 100);
    assert_holds(1, 180, 200);
}

Test(guided, short_lived_objects_earn_only_their_hits)
{
    begin(2, 600);
    rig.traffic[0] = uniform(300, 3000);
    rig.traffic[0].lifetime = 1;
    rig.traffic[1] = uniform(150, 3000);
    rig_run(&rig, 200);
    assert_holds(1, 300, 600);
    rig.traffic[0].lifetime = 0;
    rig_run(&rig, 300);
    assert_holds(0, 400, 600);
}

Test(guided, weights_price_the_misses)
{
    begin(2, 200);
    rig.scenario->tenants[1].weight = 10;
    rig.traffic[0] = uniform(300, 400);
    rig.traffic[1] = uniform(100, 400);
    rig_run(&rig, 60);
    assert_holds(1, 190, 200);
}

/* Each byte of the first tenant's saves more requests, and each of the second's more bytes. */
static void run_small_beside_large(enum allocation_objective objective)
{
    begin(2, 32);
    rig.scenario->params.slot_bytes = MIB;
    rig.scenario->params.settings.objective = objective;
    rig.traffic[0] =
        (struct traffic){.rate = 400, .objects = 2000, .size = 16 * KIB, .mixed_sizes = true};
    rig.traffic[1] =
        (struct traffic){.rate = 100, .objects = 125, .size = 256 * KIB, .mixed_sizes = true};
    rig_run(&rig, 100);
}

Test(guided, minimises_bytes)
{
    run_small_beside_large(ALLOCATION_BYTES);
    assert_holds(1, 27, 32);
}

Test(guided, minimises_requests)
{
    run_small_beside_large(ALLOCATION_REQUESTS);
    assert_holds(0, 27, 32);
}

Test(guided, honours_maximums_and_pins)
{
    begin(3, 300);
    rig.scenario->tenants[0].max_slots = 120;
    rig.traffic[0] = uniform(500, 300);
    rig.traffic[1] = uniform(100, 300);
    rig_run(&rig, 30);
    assert_holds(0, 120, 120);
    struct error error;
    cr_assert_eq(allocator_pin(rig.allocator, 2, 150, &error), 0);
    rig_run(&rig, 100);
    assert_holds(2, 150, 150);
    cr_assert_eq(allocator_unpin(rig.allocator, 2, &error), 0);
    rig_run(&rig, 10);
    assert_holds(1, 175, 180);
}

Test(guided, copes_with_lost_samples)
{
    begin(2, 300);
    rig.sample_loss = 0.5;
    rig.traffic[0] = uniform(300, 250);
    rig.traffic[1] = uniform(300, 5000);
    rig_run(&rig, 60);
    assert_holds(0, 240, 300);
}

/* The first tenant's curve is the steeper, but most of the hits that it promises never come. */
static void run_with_a_false_promise(enum allocation_ablation ablation)
{
    begin(2, 200);
    rig.scenario->params.ablation = ablation;
    rig.traffic[0] = uniform(300, 250);
    rig.traffic[0].bypassing = 0.9;
    rig.traffic[1] = uniform(150, 250);
    rig_run(&rig, 300);
}

Test(guided, real_rewards_correct_a_curve_that_promises_too_much)
{
    run_with_a_false_promise(ALLOCATION_COMPLETE);
    assert_holds(1, 170, 200);
}

Test(guided, without_the_correction_the_false_promise_wins)
{
    run_with_a_false_promise(ALLOCATION_WITHOUT_CORRECTION);
    assert_holds(0, 170, 200);
}

Test(guided, explores_within_its_budget_and_explains_each_move)
{
    begin(2, 200);
    rig.traffic[0] = long_tail(500);
    rig.traffic[1] = long_tail(100);
    rig_run(&rig, 300);
    uint64_t explored = 0;
    const struct allocation_move *first = NULL;
    for (unsigned age = 0; allocator_move(rig.allocator, age); age++) {
        const struct allocation_move *move = allocator_move(rig.allocator, age);
        explored += move->reason == ALLOCATION_EXPLORED ? move->slots : 0;
        first = move->reason == ALLOCATION_CHOSEN ? move : first;
    }
    cr_assert_gt(explored, 0);
    cr_assert_leq(explored, allocator_cost(rig.allocator).nominal_requests / 1000);
    cr_assert(first && first->from == 1 && first->to == 0 && first->settled);
    cr_assert_gt(first->expected_gain, 0);
    cr_assert_float_eq(first->expected_cost, first->slots, 1e-6);
    cr_assert_gt(first->observed_cost, 0);
}

Test(guided, reports_a_curve_that_the_cache_bears_out)
{
    begin(2, 640);
    rig.traffic[0] = uniform(500, 400);
    rig.traffic[0].uncacheable = 0.2;
    rig_run(&rig, 60);
    struct allocation_curve_point points[ALLOCATION_CURVE_POINTS];
    cr_assert_eq(allocator_curve(rig.allocator, 1, points), 0);
    cr_assert_eq(allocator_curve(rig.allocator, 0, points), ALLOCATION_CURVE_POINTS);
    for (unsigned i = 0; i < ALLOCATION_CURVE_POINTS; i++) {
        double expected = 1 - 0.8 * MIN_OF(points[i].slots, 400) / 400.0;
        cr_assert_eq(points[i].slots, 20 * i);
        cr_assert_float_eq(points[i].miss_ratio, expected, 0.03);
        cr_assert_float_eq(points[i].byte_miss_ratio, expected, 0.03);
    }
}

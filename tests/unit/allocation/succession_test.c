/* What a new allocator keeps of an old one, at a reload and across a restart. */
#include <criterion/criterion.h>

#include "controlplane/allocation/succession.h"
#include "tests/unit/allocation/rig.h"

static const char *const names[] = {"hungry", "small", "scanner"};
static struct rig rig;
static struct allocation_tenant tenants[RIG_TENANTS];
static struct allocator_params params; /* for the successor */
static struct allocator *next;
static struct packer saved;
static struct error error;

static void finish(void)
{
    allocator_destroy(next);
    bytes_release(&saved.bytes);
    rig_free(&rig);
}

TestSuite(succession, .fini = finish);

static void learn(enum allocation_policy policy)
{
    rig = rig_make(policy, 3, 300);
    for (unsigned i = 0; i < 3; i++) {
        rig.scenario->tenants[i].name = names[i];
        tenants[i] = rig.scenario->tenants[i];
    }
    rig.traffic[0] = (struct traffic){.rate = 300, .objects = 220};
    rig.traffic[1] = (struct traffic){.rate = 100, .objects = 30};
    rig.traffic[2] = (struct traffic){.rate = 50, .pattern = PATTERN_SCAN};
    rig_run(&rig, 100);
    params = scenario_params(rig.scenario);
    params.tenants = tenants;
    allocator_save(rig.allocator, &saved);
}

static void create(void)
{
    allocator_destroy(next);
    next = allocator_create(&params, &error);
    cr_assert_not_null(next, "%s", error.message);
}

static void load(void)
{
    create();
    cr_assert_eq(allocator_load(next, bytes_span(&saved.bytes), &error), 0);
}

static uint32_t held(void)
{
    uint32_t sum = 0;
    for (unsigned i = 0; i < params.tenant_count; i++)
        sum += allocator_slots(next, i);
    return sum;
}

static double miss_ratio_at_half(const struct allocator *allocator, unsigned tenant)
{
    struct allocation_curve_point points[ALLOCATION_CURVE_POINTS];
    unsigned count = allocator_curve(allocator, tenant, points);
    return count ? points[count / 2].miss_ratio : -1;
}

Test(succession, an_unchanged_reload_changes_nothing)
{
    learn(ALLOCATION_GUIDED_SARSA);
    uint64_t moved = rig_moved(&rig);
    create();
    allocator_inherit(next, rig.allocator, (int[]){0, 1, 2});
    struct packer again = {0};
    allocator_save(next, &again);
    cr_assert(span_equals(bytes_span(&again.bytes), bytes_span(&saved.bytes)));
    bytes_release(&again.bytes);
    cr_assert(allocator_steps(next) == 100 && allocator_cost(next).perturbation_slots == moved);
    cr_assert_eq(allocator_history(next, 0)->slots[0], allocator_slots(next, 0));
}

Test(succession, a_static_split_with_a_pin_stays_as_it_is)
{
    learn(ALLOCATION_STATIC);
    cr_assert_eq(allocator_pin(rig.allocator, 1, 11, &error), 0);
    create();
    allocator_inherit(next, rig.allocator, (int[]){0, 1, 2});
    for (unsigned i = 0; i < 3; i++)
        cr_assert_eq(allocator_slots(next, i), rig_slots(&rig, i));
}

Test(succession, tenants_keep_their_own_when_they_change_places)
{
    learn(ALLOCATION_GUIDED_SARSA);
    double ratio = miss_ratio_at_half(rig.allocator, 0);
    cr_assert_eq(allocator_pin(rig.allocator, 1, 35, &error), 0);
    uint32_t had = allocator_history(rig.allocator, 0)->slots[0];
    tenants[2] = tenants[0];
    tenants[0] = (struct allocation_tenant){"new", 60, 0, ALLOCATION_UNSET, 1};
    create();
    allocator_inherit(next, rig.allocator, (int[]){-1, 1, 0});
    cr_assert(allocator_slots(next, 0) == 60 && allocator_slots(next, 1) == 35 && held() == 300);
    cr_assert(allocator_is_pinned(next, 1) && !allocator_is_pinned(next, 2));
    cr_assert(miss_ratio_at_half(next, 2) == ratio && miss_ratio_at_half(next, 0) < 0);
    cr_assert_eq(allocator_move(next, 0)->reason, ALLOCATION_RELOADED);
    cr_assert(allocator_history(next, 0)->slots[0] == 0 &&
              allocator_history(next, 0)->slots[2] == had);
}

Test(succession, a_restart_keeps_the_shares_while_the_shadows_fill_again)
{
    learn(ALLOCATION_GUIDED_SARSA);
    load();
    for (unsigned i = 0; i < 3; i++) {
        cr_assert_eq(allocator_slots(next, i), rig_slots(&rig, i));
        cr_assert_eq(miss_ratio_at_half(next, i), miss_ratio_at_half(rig.allocator, i));
    }
    cr_assert(allocator_steps(next) == 0 && allocator_cost(next).perturbation_slots == 0);

    struct allocator *old = rig.allocator;
    rig.allocator = next;
    next = old;
    rig.seconds = 0;
    memset(rig.figures, 0, sizeof(rig.figures));
    for (unsigned second = 0; second < 100; second++) {
        rig_run(&rig, 1);
        cr_assert_geq(rig_slots(&rig, 0), 200, "in second %u", second);
    }
}

Test(succession, shares_follow_names_and_scale_with_the_cache)
{
    learn(ALLOCATION_GUIDED_SARSA);
    tenants[0] = rig.scenario->tenants[2];
    tenants[2] = rig.scenario->tenants[0];
    params.slots = 3000;
    load();
    cr_assert(allocator_slots(next, 2) >= 10 * rig_slots(&rig, 0) && held() == 3000);
    params.slots = 30;
    tenants[1].min_slots = 20;
    load();
    cr_assert(allocator_slots(next, 1) == 20 && held() == 30);
    params.settings.policy = ALLOCATION_STATIC;
    load();
    cr_assert(allocator_slots(next, 0) == 5 && allocator_slots(next, 2) == 5);
}

Test(succession, sarsa_keeps_its_table)
{
    learn(ALLOCATION_SARSA);
    load();
    struct packer again = {0};
    allocator_save(next, &again);
    cr_assert(span_equals(bytes_span(&again.bytes), bytes_span(&saved.bytes)));
    bytes_release(&again.bytes);
}

Test(succession, damaged_bytes_are_refused_or_harmless)
{
    learn(ALLOCATION_GUIDED_SARSA);
    struct span whole = bytes_span(&saved.bytes);
    create();
    for (size_t length = 0; length < whole.length; length += 1 + length / 8) {
        cr_assert_eq(allocator_load(next, (struct span){whole.data, length}, &error), -EBADMSG);
        cr_assert_eq(allocator_slots(next, 0), 100);
    }
    for (size_t at = 0; at < whole.length; at += 1 + at / 64) {
        saved.bytes.data[at] ^= 0x7f;
        create();
        allocator_load(next, whole, &error);
        allocator_step(next, rig.figures, SECOND);
        cr_assert_leq(held(), 300);
        saved.bytes.data[at] ^= 0x7f;
    }
}

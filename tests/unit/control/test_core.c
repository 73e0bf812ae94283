#include "controlplane/core/control.h"
#include "tests/unit/control/fake_dataplane.h"
#include "tests/unit/control/samples.h"

static struct dataplane dataplane;
static struct config *config;
static struct allocator *allocator;
static struct control *control;

static void set_up(void)
{
    struct error error;
    config = loaded(LISTENER "cache: {size: 90MiB}\n"
                             "allocation: {policy: static, interval: 2ms}\n"
                             "tenants: [{name: a, hosts: a, origins: o}, {name: b, hosts: b, "
                             "origins: o}, {name: c, hosts: c, origins: o}]");
    allocator = allocator_create(&config->allocator, &error);
    control =
        control_create(&(struct control_params){config, &dataplane, allocator, false}, &error);
    cr_assert_not_null(control, "%s", error.message);
}

static void tear_down(void)
{
    control_destroy(control);
    allocator_destroy(allocator);
    config_free(config);
}

TestSuite(core, .init = set_up, .fini = tear_down, .timeout = 30);

#define RUN_UNTIL(condition)                                                                       \
    while (!(condition))                                                                           \
    event_base_loop(control->events, EVLOOP_ONCE)

Test(core, sampling_starts_once_the_rings_have_room)
{
    RUN_UNTIL(allocator_steps(allocator) >= 2);
    dataplane.room = 3;
    RUN_UNTIL(dataplane.room == 0);
    for (unsigned tenant = 0; tenant < 3; tenant++) {
        const struct command *command = &dataplane.sent[tenant];
        cr_assert(command->kind == COMMAND_SAMPLING && command->tenant == tenant);
        cr_assert(command->threshold > 0 &&
                  command->threshold == allocator_threshold(allocator, tenant));
    }
}

Test(core, quotas_never_exceed_the_cache_however_the_rings_fill)
{
    struct error error;
    cr_assert_eq(allocator_pin(allocator, 0, 70, &error), 0);
    steering_push(control->steering);
    uint32_t quotas[] = {30, 30, 30};
    for (unsigned i = 0; i < 3; i++) {
        dataplane.room = 1;
        RUN_UNTIL(dataplane.room == 0);
        cr_assert_eq(dataplane.sent[i].kind, COMMAND_SLOTS);
        quotas[dataplane.sent[i].tenant] = dataplane.sent[i].slots;
        cr_assert_leq(quotas[0] + quotas[1] + quotas[2], 90);
    }
    cr_assert(quotas[0] == 70 && quotas[1] == 10 && quotas[2] == 10);
}

Test(core, samples_and_figures_reach_the_allocator)
{
    dataplane.samples = 100000;
    RUN_UNTIL(dataplane.samples == 0 && allocator_steps(allocator) > 0);
    cr_assert_eq(allocator_cost(allocator).nominal_requests, 3 * 7);
    struct allocation_curve_point points[ALLOCATION_CURVE_POINTS];
    cr_assert_gt(allocator_curve(allocator, 0, points), 0);
}

struct outcome {
    unsigned calls;
    int result;
    uint64_t objects;
};

static void note_outcome(void *context, int result, uint64_t objects)
{
    struct outcome *outcome = context;
    *outcome = (struct outcome){outcome->calls + 1, result, objects};
}

static int start_purge(struct outcome *outcome)
{
    struct error error;
    struct purge_order order = {.kind = PURGE_TENANT, .done = note_outcome, .context = outcome};
    return purger_start(control->purger, &order, &error);
}

Test(core, a_purge_waits_for_room_and_is_reported_when_done)
{
    struct outcome outcome = {0};
    cr_assert_eq(start_purge(&outcome), 0);
    dataplane.room = 4; /* with the three tenants' sampling */
    RUN_UNTIL(dataplane.room == 0);
    uint64_t steps = allocator_steps(allocator);
    RUN_UNTIL(allocator_steps(allocator) > steps + 2);
    cr_assert_eq(outcome.calls, 0);

    for (unsigned i = 0; i < dataplane.sent_count; i++)
        if (dataplane.sent[i].kind == COMMAND_PURGE)
            *dataplane.sent[i].purge = (struct purge){.is_done = true, .objects = 12};
    RUN_UNTIL(outcome.calls > 0);
    purger_cancel(control->purger);
    cr_assert(outcome.calls == 1 && outcome.result == 0 && outcome.objects == 12);
}

Test(core, pending_purges_are_bounded_and_cancelled_at_the_end)
{
    struct outcome outcome = {0};
    for (unsigned i = 0; i < PURGER_MAX_PENDING; i++)
        cr_assert_eq(start_purge(&outcome), 0);
    cr_assert_eq(start_purge(&outcome), -EBUSY);
    purger_cancel(control->purger);
    cr_assert(outcome.calls == PURGER_MAX_PENDING && outcome.result == -ECANCELED);
}

#include "controlplane/core/errands.h"
#include "controlplane/core/steering.h"
#include "tests/unit/control/fake_dataplane.h"
#include "tests/unit/control/samples.h"

static struct dataplane dataplane;
static struct config *config;
static struct allocator *allocator;
static struct event_base *events;
static struct steering *steering;
static struct errands *errands;

static void set_up(void)
{
    struct error error;
    config = loaded(LISTENER "cache: {size: 90MiB}\n"
                             "allocation: {policy: static, interval: 2ms}\n"
                             "tenants: [{name: a, hosts: a, origins: o}, {name: b, hosts: b, "
                             "origins: o}, {name: c, hosts: c, origins: o}]");
    allocator = allocator_create(&config->allocator, &error);
    events = event_base_new();
    steering = steering_create(&(struct steering_params){
        events, &dataplane, allocator, 3, .interval = config->allocator.settings.interval});
    errands = errands_create(events, &dataplane);
    cr_assert(steering && errands);
}

static void tear_down(void)
{
    errands_destroy(errands);
    steering_destroy(steering);
    event_base_free(events);
    allocator_destroy(allocator);
    config_free(config);
}

TestSuite(core, .init = set_up, .fini = tear_down, .timeout = 30);

#define RUN_UNTIL(condition)                                                                       \
    while (!(condition))                                                                           \
    event_base_loop(events, EVLOOP_ONCE)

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
    steering_push(steering);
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

static struct errand *finished[2];
static unsigned finished_count;

static void note_done(struct errand *errand)
{
    finished[finished_count++] = errand;
}

Test(core, errands_wait_for_room_in_order_and_are_reported_when_done)
{
    dataplane.room = 3; /* for the three tenants' sampling */
    RUN_UNTIL(dataplane.room == 0);
    struct errand first = {.done = note_done}, second = {.done = note_done};
    errands_start(errands, &first);
    dataplane.room = 2;
    errands_start(errands, &second);
    cr_assert(dataplane.sent[3].errand == &first && dataplane.sent[4].errand == &second);
    uint64_t steps = allocator_steps(allocator);
    RUN_UNTIL(allocator_steps(allocator) > steps + 2);
    cr_assert(finished_count == 0 && errands_count(errands) == 2);

    second.unfinished = 0;
    RUN_UNTIL(finished_count == 1);
    first.unfinished = 0;
    RUN_UNTIL(finished_count == 2);
    cr_assert(finished[0] == &second && finished[1] == &first && errands_count(errands) == 0);
}

#include "controlplane/core/steering.h"

#include <stdlib.h>

#include "controlplane/core/timeout.h"

#define SAMPLE_BATCH 256

/*
 * In a surge, samples beyond this multiple of the allocator's rate are discarded unread, so that
 * the work stays bounded until the thresholds have followed. Unused allowance keeps for a while.
 */
#define SURGE_FACTOR 2
#define ALLOWANCE_KEEPS (100 * MILLISECOND)
#define BATCHES_AT_ONCE 256 /* then the loop's other jobs get a turn */

/* The pause between drains halves while they find much, and doubles otherwise. */
#define BUSY_DRAIN 4096
#define SHORTEST_PAUSE MILLISECOND
#define LONGEST_PAUSE (16 * MILLISECOND)

/* What the workers have been told about a tenant. */
struct pushed {
    uint32_t slots;
    uint64_t threshold;
};

struct steering {
    struct steering_params params;
    uint64_t started;
    struct event *drain_timer;
    struct event *step_timer;
    uint64_t pause;
    uint64_t drained_at;
    double allowance; /* samples */
    bool push_is_due;
    struct pushed pushed[MAX_TENANTS];
    struct tenant_figures figures[MAX_TENANTS];
};

static int push_slots(struct steering *steering, bool gainers)
{
    for (unsigned tenant = 0; tenant < steering->params.tenant_count; tenant++) {
        uint32_t slots = allocator_slots(steering->params.allocator, tenant);
        uint32_t *pushed = &steering->pushed[tenant].slots;
        if (gainers ? slots <= *pushed : slots >= *pushed)
            continue;
        struct command command = {.kind = COMMAND_SLOTS, .tenant = tenant, .slots = slots};
        if (dataplane_send(steering->params.dataplane, &command) < 0)
            return -ENOBUFS;
        *pushed = slots;
    }
    return 0;
}

static int push_thresholds(struct steering *steering)
{
    for (unsigned tenant = 0; tenant < steering->params.tenant_count; tenant++) {
        struct command command = {.kind = COMMAND_SAMPLING,
                                  .tenant = tenant,
                                  .threshold =
                                      allocator_threshold(steering->params.allocator, tenant)};
        if (command.threshold == steering->pushed[tenant].threshold)
            continue;
        if (dataplane_send(steering->params.dataplane, &command) < 0)
            return -ENOBUFS;
        steering->pushed[tenant].threshold = command.threshold;
    }
    return 0;
}

/* No gainer hears before every loser has, so the workers' quotas never exceed the cache. */
void steering_push(struct steering *steering)
{
    steering->push_is_due = push_slots(steering, false) < 0 || push_slots(steering, true) < 0 ||
                            push_thresholds(steering) < 0;
}

static unsigned drain_samples(struct steering *steering)
{
    struct key_sample samples[SAMPLE_BATCH];
    unsigned total = 0;
    uint64_t now = clock_now();
    double rate = SURGE_FACTOR * allocator_sample_rate(steering->params.allocator) / SECOND;
    steering->allowance = MIN_OF(steering->allowance + rate * (double)(now - steering->drained_at),
                                 rate * ALLOWANCE_KEEPS);
    steering->drained_at = now;
    for (unsigned batch = 0; batch < BATCHES_AT_ONCE; batch++) {
        unsigned count = dataplane_take_samples(steering->params.dataplane, samples, SAMPLE_BATCH);
        if (count == 0)
            break;
        if (steering->params.observe)
            steering->params.observe(steering->params.observer, samples, count);
        unsigned allowed = MIN_OF(count, (unsigned)steering->allowance);
        allocator_observe(steering->params.allocator, samples, allowed);
        steering->allowance -= allowed;
        total += count;
        if (count < SAMPLE_BATCH)
            break;
    }
    return total;
}

static void on_drain(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct steering *steering = context;
    bool is_busy = drain_samples(steering) >= BUSY_DRAIN;
    steering->pause = is_busy ? MAX_OF(steering->pause / 2, SHORTEST_PAUSE)
                              : MIN_OF(steering->pause * 2, LONGEST_PAUSE);
    if (steering->push_is_due)
        steering_push(steering);
    timeout_start(steering->drain_timer, steering->pause);
}

static void on_step(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct steering *steering = context;
    drain_samples(steering);
    for (unsigned tenant = 0; tenant < steering->params.tenant_count; tenant++)
        steering->figures[tenant] = dataplane_tenant_figures(steering->params.dataplane, tenant);
    allocator_step(steering->params.allocator, steering->figures, clock_now() - steering->started);
    steering_push(steering);
}

struct steering *steering_create(const struct steering_params *params)
{
    struct steering *steering = calloc(1, sizeof(*steering));
    if (!steering)
        return NULL;
    steering->params = *params;
    steering->started = clock_now();
    steering->pause = SHORTEST_PAUSE;
    for (unsigned tenant = 0; tenant < params->tenant_count; tenant++)
        steering->pushed[tenant].slots = allocator_slots(params->allocator, tenant);

    steering->drain_timer = evtimer_new(params->events, on_drain, steering);
    steering->step_timer = event_new(params->events, -1, EV_PERSIST, on_step, steering);
    if (!steering->drain_timer || !steering->step_timer ||
        timeout_start(steering->drain_timer, steering->pause) < 0 ||
        timeout_start(steering->step_timer, params->interval) < 0) {
        steering_destroy(steering);
        return NULL;
    }
    steering_push(steering);
    return steering;
}

void steering_reconfigure(struct steering *steering, const struct steering_params *params,
                          const int *former)
{
    struct pushed old[MAX_TENANTS];
    memcpy(old, steering->pushed, sizeof(old));
    for (unsigned tenant = 0; tenant < params->tenant_count; tenant++)
        steering->pushed[tenant] = former[tenant] < 0 ? (struct pushed){0} : old[former[tenant]];
    if (params->interval != steering->params.interval)
        timeout_start(steering->step_timer, params->interval);
    steering->params = *params;
    steering_push(steering);
}

void steering_destroy(struct steering *steering)
{
    if (!steering)
        return;
    timeout_free(steering->drain_timer);
    timeout_free(steering->step_timer);
    free(steering);
}

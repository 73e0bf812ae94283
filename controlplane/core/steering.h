/*
 * Runs the allocator against the live data plane: feeds it samples, steps it each interval, and
 * pushes its decisions to the workers. All of it happens on the control core's event loop.
 */
#pragma once

#include <event2/event.h>

#include "controlplane/allocation/allocator.h"

struct steering_params {
    struct event_base *events;
    struct dataplane *dataplane; /* created with the allocator's present slots */
    struct allocator *allocator;
    unsigned tenant_count;
    uint64_t interval;
    /* Optional: is shown every sample, also those that the allocator has no time for. */
    void (*observe)(void *observer, const struct key_sample *samples, unsigned count);
    void *observer;
};

struct steering;

/* What `params` points to must outlive the result. */
struct steering *steering_create(const struct steering_params *params);
void steering_destroy(struct steering *steering);

/* Follows a reload. `former` has each tenant's old index, or -1 for one that has no slots yet. */
void steering_reconfigure(struct steering *steering, const struct steering_params *params,
                          const int *former);

/* Pushes what the allocator has changed, as after a pin. What finds a ring full follows later. */
void steering_push(struct steering *steering);

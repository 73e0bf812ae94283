/* The control core's ends of the rings by which lifetimes are learned. Tenants go by their ids. */
#pragma once

#include "dataplane/base/span.h"
#include "dataplane/dataplane.h"
#include "dataplane/serve/lifetime_messages.h"

#define BRIEFING_SIZE 256

/* An errand that brings decisions to every worker's table. */
struct briefing {
    struct errand errand; /* its user sets `done` */
    unsigned count;
    struct briefing_item {
        struct route_decision decision;
        uint32_t era; /* never 0; workers forget what they were told in the tenant's other eras */
        uint16_t tenant;
    } items[BRIEFING_SIZE];
};

void briefing_init(struct briefing *briefing);

/* Takes up to `capacity` samples from one worker's ring. */
unsigned briefing_take_samples(struct dataplane *dataplane, unsigned worker,
                               struct route_sample *samples, unsigned capacity);

/* The digest by which workers know a route, from its name or from the URL of a key. */
uint64_t briefing_route_of(const struct dataplane *dataplane, unsigned tenant, struct span url);

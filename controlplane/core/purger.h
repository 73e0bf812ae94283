/* Sends purges to the workers and reports when each is done, without blocking the event loop. */
#pragma once

#include <event2/event.h>

#include "dataplane/dataplane.h"

#define PURGER_MAX_PENDING 4096

struct purge_order {
    enum purge_kind kind;
    unsigned tenant;     /* for PURGE_TAG and PURGE_TENANT */
    const char *subject; /* as for dataplane_purge_create */
    /* Called once, from the event loop. `result` is 0, or -ECANCELED from purger_cancel. */
    void (*done)(void *context, int result, uint64_t objects);
    void *context;
};

struct purger;

struct purger *purger_create(struct event_base *events, struct dataplane *dataplane);

/* Workers may still hold its purges, so call this only after dataplane_destroy. */
void purger_destroy(struct purger *purger);

/* -EINVAL if the data plane refuses the subject, -EBUSY if too many purges are pending. */
int purger_start(struct purger *purger, const struct purge_order *order, struct error *error);

/* For shutting down: stops watching, and tells those who still wait. */
void purger_cancel(struct purger *purger);

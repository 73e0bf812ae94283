/* Sees an operator's purge through: first in memory, and then in the journal. */
#pragma once

#include "controlplane/core/control.h"
#include "dataplane/cache/purges.h"

struct purge_request {
    enum purge_scope scope;
    unsigned tenant;     /* an index; for a tag or a tenant */
    const char *subject; /* a URL or a tag; NULL for a tenant */
    /*
     * One of the two is called, from the event loop. `done` has how many responses were removed.
     * After `failed` they are gone from memory, but a restart could bring them back.
     */
    void (*done)(void *context, uint64_t objects);
    void (*failed)(void *context, const struct error *error);
    void *context;
};

/* -EINVAL if the data plane refuses the subject, -EBUSY if the workers have too much to do. */
int purger_start(struct control *control, const struct purge_request *request, struct error *error);

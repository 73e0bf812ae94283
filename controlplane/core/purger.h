/* Sees an operator's purge through. */
#pragma once

#include "controlplane/core/control.h"
#include "dataplane/cache/purges.h"

struct purge_request {
    enum purge_scope scope;
    unsigned tenant;     /* an index; for a tag or a tenant */
    const char *subject; /* a URL or a tag; NULL for a tenant */
    /* Called once, from the event loop, with how many responses were removed. */
    void (*done)(void *context, uint64_t objects);
    void *context;
};

/* -EINVAL if the data plane refuses the subject, -EBUSY if the workers have too much to do. */
int purger_start(struct control *control, const struct purge_request *request, struct error *error);

/*
 * The control core: one event loop on the main lcore, asleep between its jobs. It steers the
 * allocation, sees errands through and waits for signals. Only its thread uses anything here.
 */
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/core/errands.h"
#include "controlplane/core/steering.h"

#define CONTROL_MAX_ERRANDS 4096

/* A reload replaces `config` and `allocator`: keep neither, nor a tenant's index, past an event. */
struct control_params {
    const struct config *config; /* the first one stays the caller's */
    struct dataplane *dataplane; /* the caller's */
    struct allocator *allocator; /* the control core's from control_create on, even if that fails */
    bool has_hugepages;
};

struct control {
    struct control_params params;
    uint64_t started;
    bool is_stopping;
    struct event_base *events;
    struct event *signals;

    /* Its jobs. */
    struct errands *errands;
    struct retainer *retainer;
    struct steering *steering;
    struct lifetime_job *lifetimes;
    struct reloader *reloader;
    struct drain *drain;
    struct snapshotter *snapshotter;
    struct access_log *access_log;
};

/* Holds signals back for control_run. Call it before any thread exists, so that all inherit it. */
void control_block_signals(void);

struct control *control_create(const struct control_params *params, struct error *error);

/* Returns after SIGTERM or SIGINT, once the last snapshot is written and no errand is under way. */
int control_run(struct control *control, struct error *error);

/* Whether an operator's call may start an errand now; -EBUSY if not. */
int control_admit(const struct control *control, struct error *error);

/* Tells the jobs that `params` have changed. `former` has each tenant's old index, or -1. */
void control_follow_reload(struct control *control, const int *former);

/* Call it after dataplane_stop, and before dataplane_destroy. */
void control_destroy(struct control *control);

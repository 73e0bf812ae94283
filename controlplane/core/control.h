/*
 * The control core: one event loop on the main lcore, asleep between its jobs. It steers the
 * allocation, sees purges through and waits for signals. Only its thread uses anything here.
 */
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/core/purger.h"
#include "controlplane/core/steering.h"

/* What these point to belongs to the caller. */
struct control_params {
    const struct config *config;
    struct dataplane *dataplane;
    struct allocator *allocator;
    bool has_hugepages;
};

struct control {
    struct control_params params;
    uint64_t started;
    struct event_base *events;
    struct steering *steering;
    struct purger *purger;
    struct event *signals;
};

/* Holds signals back for control_run. Call it before any thread exists, so that all inherit it. */
void control_block_signals(void);

struct control *control_create(const struct control_params *params, struct error *error);

/* Returns on SIGTERM or SIGINT. */
int control_run(struct control *control, struct error *error);

/* Call it after dataplane_destroy. */
void control_destroy(struct control *control);

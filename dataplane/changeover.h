/*
 * Moves a running data plane to new settings, in two errands. In the first each worker prepares
 * what could fail; in the second it switches, which cannot. Connections and objects stay.
 */
#pragma once

#include "dataplane/dataplane.h"

struct tenants;

struct changeover {
    struct errand errand; /* its user sets `done` */
    struct dataplane *dataplane;
    const struct dataplane_settings *settings;
    int former[MAX_TENANTS]; /* each new tenant's index in the old settings, or -1 */
    struct tenants *tenants; /* the new table, and after the commit the old one */
    bool has_failed;         /* atomic: a worker ran out of memory while preparing */
};

/*
 * Gives the tenants of `settings` their ids, by name, and makes `errand` the first errand. The
 * settings that need a restart must be as they are. Release it after a failure too.
 */
int changeover_init(struct changeover *changeover, struct dataplane *dataplane,
                    struct dataplane_settings *settings, struct error *error);

/*
 * Once the first errand is done and has not failed: switches the control core's side, and makes
 * `errand` the second, which must be sent at once. When that is done the old settings are unused.
 * New tenants start without slots.
 */
void changeover_commit(struct changeover *changeover);

/* When no errand of it is under way. */
void changeover_release(struct changeover *changeover);

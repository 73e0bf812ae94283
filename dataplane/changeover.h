/*
 * Moves a running data plane to new settings, in two errands. In the first each worker prepares
 * what could fail; in the second it switches, which cannot. Connections stay, and so does every
 * object whose key still means what it did.
 */
#pragma once

#include "dataplane/dataplane.h"

struct tenants;

/* What a tenant that stays has given up, so that some of its objects must go. */
enum tenant_loss {
    LOSS_NONE,
    LOSS_HOST,    /* no purge could reach that host's objects, should it come back */
    LOSS_PATTERN, /* of ignore_query: any object may answer another URL than its key's */
};

struct changeover {
    struct errand errand; /* its user sets `done` */
    struct dataplane *dataplane;
    const struct dataplane_settings *settings;
    int former[MAX_TENANTS]; /* each new tenant's index in the old settings, or -1 */
    struct tenants *tenants; /* the new table, and after the commit the old one */
    bool has_failed;         /* atomic: a worker ran out of memory while preparing */
    uint32_t switched;       /* atomic: workers */
    bool has_losses;
    uint8_t losses[MAX_TENANT_IDS];
    uint32_t positions[MAX_WORKERS]; /* in each shard's index, while it is searched for those */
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

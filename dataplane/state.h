/* The inside of a data plane, for the files of this folder. Only the control core changes it. */
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/worker.h"

struct dataplane {
    const struct dataplane_settings *settings; /* the latest; workers follow by errand */
    struct store *store;
    struct tenants *tenants; /* of `settings` */
    struct tls_tickets *tickets;
    struct network *network;
    struct worker *workers;
    struct access_ring *access_rings[MAX_WORKERS]; /* read on after their workers have gone */
    unsigned launched;
    unsigned unreleased;
    unsigned next_sampler;
};

/*
 * The key of an operator's URL, whose text is appended to `out`. -EINVAL if the URL is malformed,
 * -ENOENT if it is no tenant's.
 */
int dataplane_key_of(const struct dataplane *dataplane, struct span url, struct http_target *target,
                     struct text *out, struct key *key, struct error *error);

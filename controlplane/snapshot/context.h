/* A snapshot's first section: when it was taken, and whose its objects are. */
#pragma once

#include "dataplane/base/packing.h"
#include "dataplane/settings.h"

#define BOOT_ID_SIZE 36

/* One instant on each of the clocks. */
struct moment {
    uint64_t now; /* monotonic; it is not stored */
    uint64_t wall;
    uint64_t uptime;                /* since the machine started, with its sleep */
    char boot_id[BOOT_ID_SIZE + 1]; /* empty if it is unknown */
};

struct moment moment_now(void);

/* What a saved time means in this run. */
struct passage {
    uint64_t now;
    uint64_t elapsed; /* since the snapshot's moment */
    bool is_unknown;  /* the wall clock is behind the snapshot's, and no other can tell */
};

struct passage passage_between(const struct moment *then, const struct moment *now);

struct context {
    struct passage passage;
    /* By saved id: the tenant's present settings, or NULL if its objects cannot be used. */
    const struct tenant_settings *tenants[MAX_TENANT_IDS];
};

void context_pack(struct packer *out, const struct moment *moment,
                  const struct dataplane_settings *settings);

/* False if the bytes are damaged. The result borrows from `settings`. */
bool context_unpack(struct context *context, struct span saved, const struct moment *now,
                    const struct dataplane_settings *settings);

/* Changes with whatever a context says of the tenant. Never 0. */
uint64_t context_digest_tenant(const struct tenant_settings *tenant);

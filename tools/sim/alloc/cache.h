/*
 * The cache that the simulator divides: the daemon's LFU, or the paper's model, in which a tenant
 * with n slots holds exactly its n most popular objects.
 */
#pragma once

#include "tools/sim/alloc/scenario.h"

enum outcome {
    OUTCOME_HIT,
    OUTCOME_MISS,
    OUTCOME_REFILL, /* a miss that went into room gained by a move */
    OUTCOME_NO_MEMORY,
};

struct tenant_cache;

/* With each tenant's `slots`, or undivided if that is NULL. */
struct tenant_cache *tenant_cache_create(const struct scenario *scenario, const uint32_t *slots);
void tenant_cache_destroy(struct tenant_cache *cache);

enum outcome tenant_cache_use(struct tenant_cache *cache, const struct request *request);

/* Returns the objects fetched at once: the model fills new slots, the LFU waits for misses. */
uint32_t tenant_cache_resize(struct tenant_cache *cache, unsigned tenant, uint32_t slots);

/* Each tenant's totals, valid until the next call on the cache. */
const struct tenant_figures *tenant_cache_figures(struct tenant_cache *cache);

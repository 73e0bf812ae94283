/*
 * The store: one shard for each worker, and what they share. A worker reaches all of it through its
 * own `struct cache` (cache.h). These functions are for the control core.
 */
#pragma once

#include "dataplane/cache/hints.h"
#include "dataplane/cache/mail.h"
#include "dataplane/cache/shard.h"

struct store_params {
    unsigned worker_count;
    const int *numa_nodes; /* by worker */
    uint64_t capacity;
    const uint64_t *quotas; /* by tenant */
    unsigned tenant_count;
    uint64_t max_objects;
    uint32_t max_variants;
    size_t max_pins; /* on one worker */
    /* Called by a worker that has sent mail to another, which may be napping. Optional. */
    void (*wake)(void *context, unsigned worker);
    void *wake_context;
};

struct cache;

struct store {
    struct store_params params; /* its arrays are not kept */
    struct key_secret secret;
    struct rte_rcu_qsbr *rcu;
    /* For what is shared but not stored. The small has its own, which the large cannot use up. */
    struct arena *transient;
    struct arena *small_transient;
    struct shard *shards;
    struct mailbox *mailboxes;
    struct cache *caches;
    struct hints *hints;
};

/* One shard's part of the capacity, or of a tenant's quota. */
static inline uint64_t store_share(const struct store_params *params, uint64_t bytes)
{
    return bytes / params->worker_count;
}

/* Reads only the counts and sizes of `params`. */
uint64_t store_memory_needed(const struct store_params *params);

struct store *store_create(const struct store_params *params, struct error *error);

/* The workers must have stopped, and dropped their references and holds. */
void store_destroy(struct store *store);

struct cache *store_cache(struct store *store, unsigned worker);

/* Summed over the shards. */
struct partition_usage store_tenant_usage(const struct store *store, unsigned tenant);

void store_read_counters(const struct store *store, unsigned worker, struct cache_counters *out);

/*
 * One shard's capacity, divided among tenants: an LFU and a quota for each. Pure, and shared by the
 * daemon and the simulator. One thread calls these functions; any thread may call lfu_touch.
 *
 * A tenant never grows past its quota, nor the tenants together past the capacity. After a quota
 * shrinks its tenant gives up the excess in bounded steps, and others grow only into freed bytes.
 */
#pragma once

#include "dataplane/base/counter.h"
#include "dataplane/cache/eviction/lfu.h"

/* Counters, so any thread may read them. */
struct partition_usage {
    uint64_t quota;
    uint64_t bytes;
    uint64_t objects;
    uint64_t evictions;
    /* What was admitted into room that a raised quota had left empty: the cost of the move. */
    uint64_t refill_objects;
    uint64_t refill_bytes;
};

struct partitions_params {
    unsigned tenant_count;
    uint64_t capacity;
    const uint64_t *quotas; /* at the start; filling these is not a refill */
    uint64_t max_objects;   /* of all tenants; when short, they are shared like the bytes */
    /* Told of each victim, already removed. It must not call back into the partitions. */
    void (*evict)(void *context, unsigned tenant, struct lfu_node *node);
    void *context;
};

struct partitions;

struct partitions *partitions_create(const struct partitions_params *params);
void partitions_destroy(struct partitions *partitions);

void partitions_set_quota(struct partitions *partitions, unsigned tenant, uint64_t quota);

/* As if the partitions had been created with this quota. They must still be empty. */
void partitions_set_first_quota(struct partitions *partitions, unsigned tenant, uint64_t quota);

/* Zeroes the tenant's evictions and refills, so that its place can go to another. */
void partitions_clear_totals(struct partitions *partitions, unsigned tenant);

/* Evicts up to `budget` objects of tenants over their quotas. Returns whether any still are. */
bool partitions_trim(struct partitions *partitions, unsigned budget);

/*
 * Makes room for a node whose `digest` is set, and adds it. It evicts only what `size` needs, if
 * need be from other tenants that are over their quotas. False if it cannot be made to fit.
 */
bool partitions_admit(struct partitions *partitions, unsigned tenant, struct lfu_node *node,
                      uint64_t size);

/*
 * Adds a node with its heat from before a restart; nothing may have been admitted yet. If room is
 * short the lowest-ranked go, so the order of the calls hardly matters. False if that is this node.
 * It counts as neither an eviction nor a refill.
 */
bool partitions_restore(struct partitions *partitions, unsigned tenant, struct lfu_node *node,
                        uint64_t size, double heat);

/*
 * Puts `node` in the place of `old`, with its history, at a new size. They may be the same node.
 * Neither is passed to `evict`. False if it cannot be made to fit: then both are out.
 */
bool partitions_replace(struct partitions *partitions, unsigned tenant, struct lfu_node *old,
                        struct lfu_node *node, uint64_t size);

void partitions_remove(struct partitions *partitions, unsigned tenant, struct lfu_node *node);

/* Evicts one object, for want of something other than bytes. False if the tenant has none. */
bool partitions_evict(struct partitions *partitions, unsigned tenant);

/* Orders one tenant's nodes by how much they are used: the lowest is the coldest. */
double partitions_heat(const struct partitions *partitions, unsigned tenant,
                       const struct lfu_node *node);

const struct partition_usage *partitions_usage(const struct partitions *partitions,
                                               unsigned tenant);

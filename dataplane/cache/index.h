/*
 * One shard's table from digests to chains of objects: a lock-free rte_hash. Any worker that is
 * online in the RCU domain reads it; only the shard's owner changes it.
 */
#pragma once

#include "dataplane/base/fifo.h"
#include "dataplane/cache/object.h"

#define INDEX_BULK 32

struct rte_hash;
struct rte_rcu_qsbr;

struct index {
    struct rte_hash *table;
    uint32_t capacity;
    /* The owner's, on a line of their own. */
    _Alignas(CACHE_LINE) struct rte_rcu_qsbr *rcu;
    struct fifo retired;
    size_t stamped; /* how many of the retired have a grace period under way */
};

uint64_t index_memory_needed(uint32_t capacity);

int index_init(struct index *index, uint32_t capacity, struct rte_rcu_qsbr *rcu, int numa_node,
               struct error *error);

/* Drops the references of all that it holds. No reader may remain. */
void index_release(struct index *index);

/* The newest object with this digest, or NULL. */
struct object *index_find(const struct index *index, uint64_t digest);

/* The same for up to INDEX_BULK digests. */
void index_find_bulk(const struct index *index, const uint64_t *digests, unsigned count,
                     struct object **chains);

/* The chain at a position below the capacity, or NULL. A chain keeps its position for life. */
struct object *index_chain_at(const struct index *index, uint32_t position);

/* Lists an object at the front of its chain, taking a reference. -ENOSPC if the table is full. */
int index_add(struct index *index, struct object *object);

/* Delists an object. Its reference is dropped once no reader can still be looking at it. */
void index_remove(struct index *index, struct object *object);

/* Frees some of what has outlived its readers. */
void index_reclaim(struct index *index);

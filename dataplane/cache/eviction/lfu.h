/*
 * The eviction policy of one tenant in one shard: an LFU whose counts decay and outlive eviction,
 * behind a recency window that adapts. It is pure: the daemon and the simulator link the same code.
 * It only ranks objects; partitions.h decides when one must go. docs/eviction.md has the design.
 *
 * Any thread may call lfu_touch. Everything else belongs to one owner thread.
 */
#pragma once

#include <stdint.h>

#include "dataplane/base/list.h"

#define LFU_MAX_SIZE ((1ULL << 40) - 1)

/* Hits that a node records before the owner next looks at it. */
#define LFU_MAX_PENDING 15

/* Embedded in each object. It starts zeroed; the user sets `digest` and leaves the rest alone. */
struct lfu_node {
    struct list link;
    uint64_t digest; /* of the key, well mixed; need not be unique */
    uint32_t size_low;
    uint8_t size_high;
    uint8_t pending;
    uint8_t flags;
    uint8_t tally;  /* atomic: see tally.h. The LFU only hands it on to a successor */
    uint32_t level; /* its count, in a form that decay leaves unchanged */
    uint32_t stamp; /* when it left the window, or hits were last folded in */
};

_Static_assert(sizeof(struct lfu_node) <= 40, "every cached object pays for a node");

/* The size it was last admitted with, also after it has left. For the owner thread. */
static inline uint64_t lfu_size(const struct lfu_node *node)
{
    return (uint64_t)node->size_high << 32 | node->size_low;
}

/* Records a hit. The node need not be admitted. A hot node saturates and is then only read. */
static inline void lfu_touch(struct lfu_node *node)
{
    /* Relaxed, and no read-modify-write: the count guards no data, and a race miscounts a hit. */
    uint8_t pending = __atomic_load_n(&node->pending, __ATOMIC_RELAXED);
    if (pending < LFU_MAX_PENDING)
        __atomic_store_n(&node->pending, pending + 1, __ATOMIC_RELAXED);
}

struct lfu;

/* What the policy has learned, and what its memory of evicted keys takes. */
struct lfu_status {
    double window;    /* as a part of the capacity */
    double half_life; /* of a count, in capacities of admitted bytes */
    size_t ghost_bytes;
};

/* `capacity` is in the unit of the sizes. */
struct lfu *lfu_create(uint64_t capacity);

/* The nodes stay their user's, and are not read. */
void lfu_destroy(struct lfu *lfu);

/* The capacity scales the window and the decay. Keeping within it is the caller's job. */
void lfu_set_capacity(struct lfu *lfu, uint64_t capacity);

/* Adds a node after a miss, with whatever is remembered of its key. */
void lfu_insert(struct lfu *lfu, struct lfu_node *node, uint64_t size);

/* Adds a node that had this heat before a restart. It is no traffic, so no count decays. */
void lfu_restore(struct lfu *lfu, struct lfu_node *node, uint64_t size, double heat);

/* The lowest-ranked node outside the window, or NULL. */
struct lfu_node *lfu_lowest(struct lfu *lfu);

/* Takes a node out. Its key is not remembered. */
void lfu_remove(struct lfu *lfu, struct lfu_node *node);

/* Adds `node` with the history of `old`, which lfu_remove took out. They may be the same. */
void lfu_reinsert(struct lfu *lfu, const struct lfu_node *old, struct lfu_node *node,
                  uint64_t size);

/* Takes out the least valuable node, before `incoming` bytes are added. NULL if there is none. */
struct lfu_node *lfu_evict(struct lfu *lfu, uint64_t incoming);

/* The node's decayed count of requests. */
double lfu_heat(const struct lfu *lfu, const struct lfu_node *node);

struct lfu_status lfu_status(const struct lfu *lfu);

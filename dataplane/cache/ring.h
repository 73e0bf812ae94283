/* An rte_ring of fixed-size items, with one producer and one consumer. */
#pragma once

#include <stdbool.h>

#include <rte_malloc.h>
#include <rte_ring.h>

#include "dataplane/base/races.h"

/* `count` is a power of two; the ring holds one item fewer. */
static inline size_t ring_memory_needed(unsigned item_size, unsigned count)
{
    return rte_ring_get_memsize_elem(item_size, count) + 2 * RTE_CACHE_LINE_SIZE;
}

/* On the heap, not in a memzone: DPDK has too few of those for a ring to each pair of workers. */
static inline struct rte_ring *ring_create(unsigned item_size, unsigned count, int numa_node)
{
    struct rte_ring *ring = rte_zmalloc_socket("ring", rte_ring_get_memsize_elem(item_size, count),
                                               RTE_CACHE_LINE_SIZE, numa_node);
    if (ring)
        rte_ring_init(ring, "berth", count, RING_F_SP_ENQ | RING_F_SC_DEQ);
    return ring;
}

static inline void ring_destroy(struct rte_ring *ring)
{
    rte_free(ring);
}

/* Both return how many items were moved. */
static inline unsigned ring_put(struct rte_ring *ring, const void *items, unsigned item_size,
                                unsigned count)
{
    races_release(ring);
    races_ignore_begin();
    count = rte_ring_sp_enqueue_burst_elem(ring, items, item_size, count, NULL);
    races_ignore_end();
    return count;
}

static inline unsigned ring_take(struct rte_ring *ring, void *items, unsigned item_size,
                                 unsigned count)
{
    races_ignore_begin();
    count = rte_ring_sc_dequeue_burst_elem(ring, items, item_size, count, NULL);
    races_ignore_end();
    races_acquire(ring);
    return count;
}

/*
 * A bounded pool of items of one size, for one thread. It reserves address space for its capacity
 * and touches pages only as items are first used, so memory follows the peak load and is local to
 * the thread's NUMA node. Taking and giving make no system call.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/base/macros.h"
#include "dataplane/base/poison.h"

struct pool {
    void *free_items;
    char *unused;
    char *end;
    char *start;
    size_t item_size;
    size_t in_use;
};

/* Items are aligned to 16 bytes, and to a cache line if their size is a multiple of one. */
int pool_init(struct pool *pool, size_t item_size, size_t capacity);

/* Also takes a zeroed pool. */
void pool_release(struct pool *pool);

/* Returns an item with undefined contents, or NULL when all are taken. */
static inline void *pool_take(struct pool *pool)
{
    void *item = pool->free_items;
    if (LIKELY(item != NULL)) {
        memory_unpoison(item, pool->item_size);
        pool->free_items = *(void **)item;
    } else if (pool->unused != pool->end) {
        item = pool->unused;
        pool->unused += pool->item_size;
    } else {
        return NULL;
    }
    pool->in_use++;
    return item;
}

static inline void pool_give(struct pool *pool, void *item)
{
    *(void **)item = pool->free_items;
    pool->free_items = item;
    pool->in_use--;
    memory_poison(item, pool->item_size);
}

#include "dataplane/cache/eviction/lfu.h"

#include <stdlib.h>

/* Nodes that one eviction may pass over. */
#define MAX_REPRIEVES 64

struct lfu {
    struct list nodes;
};

struct lfu *lfu_create(uint64_t capacity UNUSED, uint64_t max_objects UNUSED)
{
    struct lfu *lfu = calloc(1, sizeof(*lfu));
    if (lfu)
        list_init(&lfu->nodes);
    return lfu;
}

void lfu_destroy(struct lfu *lfu)
{
    free(lfu);
}

void lfu_set_capacity(struct lfu *lfu UNUSED, uint64_t capacity UNUSED)
{
}

void lfu_insert(struct lfu *lfu, struct lfu_node *node, uint64_t size)
{
    lfu_reinsert(lfu, node, node, size);
}

void lfu_remove(struct lfu *lfu UNUSED, struct lfu_node *node)
{
    list_remove(&node->link);
}

void lfu_reinsert(struct lfu *lfu, const struct lfu_node *old, struct lfu_node *node, uint64_t size)
{
    node->score = old->score;
    node->size_low = (uint32_t)size;
    node->size_high = (uint8_t)(size >> 32);
    list_append(&lfu->nodes, &node->link);
}

struct lfu_node *lfu_evict(struct lfu *lfu, uint64_t incoming UNUSED)
{
    for (unsigned passed = 0; !list_is_empty(&lfu->nodes); passed++) {
        struct lfu_node *node = CONTAINER_OF(list_pop(&lfu->nodes), struct lfu_node, link);
        node->score = node->score / 2 + __atomic_exchange_n(&node->pending, 0, __ATOMIC_RELAXED);
        if (node->score == 0 || passed == MAX_REPRIEVES)
            return node;
        list_append(&lfu->nodes, &node->link);
    }
    return NULL;
}

double lfu_heat(const struct lfu *lfu UNUSED, const struct lfu_node *node)
{
    return node->score + __atomic_load_n(&node->pending, __ATOMIC_RELAXED);
}

#include "tests/unit/eviction/support.h"

#include "dataplane/base/random.h"

static void on_evicted(void *context, unsigned tenant, struct lfu_node *node)
{
    struct test_object *object = CONTAINER_OF(node, struct test_object, node);
    if (!object->resident || object->tenant != tenant)
        cr_assert_fail("evicted an object that tenant %u does not hold", tenant);
    object->resident = false;
    ((struct test_cache *)context)->evictions++;
}

struct test_cache *cache_create(uint64_t capacity, uint64_t max_objects, unsigned tenant_count,
                                const uint64_t *quotas)
{
    struct test_cache *cache = calloc(1, sizeof(*cache));
    cr_assert_not_null(cache);
    cache->partitions = partitions_create(&(struct partitions_params){
        tenant_count, capacity, quotas, max_objects, on_evicted, cache});
    cr_assert_not_null(cache->partitions);
    return cache;
}

struct test_cache *cache_create_single(uint64_t capacity)
{
    return cache_create(capacity, NO_LIMIT, 1, &capacity);
}

void cache_destroy(struct test_cache *cache)
{
    partitions_destroy(cache->partitions);
    free(cache);
}

bool cache_request(struct test_cache *cache, unsigned tenant, uint64_t id, uint64_t size)
{
    struct test_object *object = &cache->objects[id];
    if (object->resident) {
        lfu_touch(&object->node);
        return true;
    }
    *object = (struct test_object){.node.digest = random_mix(id), .tenant = tenant};
    object->resident = partitions_admit(cache->partitions, tenant, &object->node, size);
    return false;
}

uint64_t cache_sweep(struct test_cache *cache, unsigned tenant, uint64_t first, uint64_t count,
                     uint64_t size)
{
    uint64_t hits = 0;
    for (uint64_t id = first; id < first + count; id++)
        hits += cache_request(cache, tenant, id, size);
    return hits;
}

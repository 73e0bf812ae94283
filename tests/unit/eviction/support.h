/* A cache of numbered objects on top of the partitions, for the eviction tests. */
#pragma once

#include <criterion/criterion.h>

#include "dataplane/cache/eviction/partitions.h"

#define TEST_OBJECTS 200000
#define NO_LIMIT UINT64_MAX

struct test_object {
    struct lfu_node node;
    unsigned tenant;
    bool resident;
};

struct test_cache {
    struct partitions *partitions;
    uint64_t evictions;
    struct test_object objects[TEST_OBJECTS];
};

struct test_cache *cache_create(uint64_t capacity, uint64_t max_objects, unsigned tenant_count,
                                const uint64_t *quotas);

/* One tenant has it all. */
struct test_cache *cache_create_single(uint64_t capacity);
void cache_destroy(struct test_cache *cache);

/* Returns whether it was a hit. A miss is admitted if it fits. */
bool cache_request(struct test_cache *cache, unsigned tenant, uint64_t id, uint64_t size);

/* Requests `count` objects from `first` on, once each. Returns how many were hits. */
uint64_t cache_sweep(struct test_cache *cache, unsigned tenant, uint64_t first, uint64_t count,
                     uint64_t size);

static inline const struct partition_usage *usage_of(struct test_cache *cache, unsigned tenant)
{
    return partitions_usage(cache->partitions, tenant);
}

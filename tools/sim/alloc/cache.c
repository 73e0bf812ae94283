#include "tools/sim/alloc/cache.h"

#include <stdlib.h>

#include "dataplane/cache/eviction/partitions.h"

struct object {
    struct lfu_node node;
    struct object *next; /* in its bucket */
};

struct tenant_cache {
    const struct scenario *scenario;
    bool undivided;
    uint32_t slots[MAX_TENANTS];
    struct tenant_figures figures[MAX_TENANTS];
    struct partitions *partitions; /* NULL in the model */
    struct object **buckets;
    uint64_t bucket_count;
};

static struct object **link_to(const struct tenant_cache *cache, uint64_t digest)
{
    struct object **link = &cache->buckets[digest % cache->bucket_count];
    while (*link && (*link)->node.digest != digest)
        link = &(*link)->next;
    return link;
}

static void forget(void *context, UNUSED unsigned tenant, struct lfu_node *node)
{
    struct object *object = CONTAINER_OF(node, struct object, node);
    *link_to(context, node->digest) = object->next;
    free(object);
}

static bool create_partitions(struct tenant_cache *cache)
{
    const struct scenario *scenario = cache->scenario;
    uint64_t quotas[MAX_TENANTS];
    struct partitions_params params = {
        .tenant_count = cache->undivided ? 1 : scenario->params.tenant_count,
        .quotas = quotas,
        .evict = forget,
        .context = cache,
    };
    for (unsigned i = 0; i < params.tenant_count; i++) {
        quotas[i] = cache->slots[i] * scenario->params.slot_bytes;
        params.capacity += quotas[i];
    }
    params.capacity = MAX_OF(params.capacity, scenario->params.slots * scenario->params.slot_bytes);
    params.max_objects = MIN_OF(params.capacity, scenario_requests(scenario));
    cache->bucket_count = params.max_objects + 1;
    cache->buckets = calloc(cache->bucket_count, sizeof(struct object *));
    cache->partitions = cache->buckets ? partitions_create(&params) : NULL;
    return cache->partitions;
}

struct tenant_cache *tenant_cache_create(const struct scenario *scenario, const uint32_t *slots)
{
    struct tenant_cache *cache = calloc(1, sizeof(*cache));
    if (!cache)
        return NULL;
    cache->scenario = scenario;
    cache->undivided = !slots;
    for (unsigned i = 0; i < scenario->params.tenant_count; i++)
        cache->slots[i] = slots ? slots[i] : scenario->params.slots;
    if (!scenario->real_cache || create_partitions(cache))
        return cache;
    tenant_cache_destroy(cache);
    return NULL;
}

void tenant_cache_destroy(struct tenant_cache *cache)
{
    if (!cache)
        return;
    partitions_destroy(cache->partitions);
    for (uint64_t i = 0; cache->buckets && i < cache->bucket_count; i++) {
        for (struct object *next, *object = cache->buckets[i]; object; object = next) {
            next = object->next;
            free(object);
        }
    }
    free(cache->buckets);
    free(cache);
}

static enum outcome use_lfu(struct tenant_cache *cache, const struct request *request)
{
    struct object *object = *link_to(cache, request->digest);
    if (object) {
        lfu_touch(&object->node);
        return OUTCOME_HIT;
    }
    object = calloc(1, sizeof(*object));
    if (!object)
        return OUTCOME_NO_MEMORY;
    object->node.digest = request->digest;
    unsigned partition = cache->undivided ? 0 : request->tenant;
    const struct partition_usage *usage = partitions_usage(cache->partitions, partition);
    uint64_t refills = usage->refill_objects;
    if (partitions_admit(cache->partitions, partition, &object->node, request->size))
        *link_to(cache, request->digest) = object;
    else
        free(object);
    return usage->refill_objects > refills ? OUTCOME_REFILL : OUTCOME_MISS;
}

enum outcome tenant_cache_use(struct tenant_cache *cache, const struct request *request)
{
    enum outcome outcome = OUTCOME_MISS;
    if (cache->partitions)
        outcome = use_lfu(cache, request);
    else if (request->rank < cache->slots[request->tenant])
        outcome = OUTCOME_HIT;
    struct tenant_figures *figures = &cache->figures[request->tenant];
    figures->requests++;
    figures->sent_bytes += request->size;
    if (outcome == OUTCOME_HIT) {
        figures->hits++;
    } else {
        figures->misses++;
        figures->upstream_bytes += request->size;
    }
    return outcome;
}

uint32_t tenant_cache_resize(struct tenant_cache *cache, unsigned tenant, uint32_t slots)
{
    uint32_t before = cache->slots[tenant];
    cache->slots[tenant] = slots;
    if (cache->partitions && slots != before) {
        partitions_set_quota(cache->partitions, tenant, slots * cache->scenario->params.slot_bytes);
        partitions_trim(cache->partitions, UINT32_MAX);
    }
    if (cache->partitions || slots <= before)
        return 0;
    cache->figures[tenant].refill_objects += slots - before;
    cache->figures[tenant].refill_bytes += slots - before;
    return slots - before;
}

const struct tenant_figures *tenant_cache_figures(struct tenant_cache *cache)
{
    for (unsigned i = 0; i < cache->scenario->params.tenant_count; i++) {
        struct tenant_figures *figures = &cache->figures[i];
        if (!cache->partitions) {
            figures->used_bytes = figures->objects = cache->slots[i];
            continue;
        }
        const struct partition_usage *usage = partitions_usage(cache->partitions, i);
        figures->used_bytes = usage->bytes;
        figures->objects = usage->objects;
        figures->evictions = usage->evictions;
        figures->refill_objects = usage->refill_objects;
        figures->refill_bytes = usage->refill_bytes;
    }
    return cache->figures;
}

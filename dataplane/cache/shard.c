#include "dataplane/cache/shard.h"

/* Slices beyond these bounds are not sought out, and age out of the LFU instead. */
#define MAX_ORPHANED_SLICES (1 << 20)
#define MAX_ORPHANED_BODIES 4096
#define SURVEY_INTERVAL (20 * MILLISECOND)
#define TRIM_BUDGET 64
#define SCAN_BUDGET 256
#define RELIEF_BUDGET 256
/* Small objects free a page only together with their neighbours, so relief never frees less. */
#define RELIEF_MINIMUM (64 * KIB)

/* Beyond the capacity: for fragmentation, and for evicted objects that are still being sent. */
static uint64_t arena_size(uint64_t capacity)
{
    return capacity + capacity / 8 + 16 * MIB;
}

/* A cuckoo table refuses keys before it is full, and deleted keys linger for a grace period. */
static uint32_t index_capacity(uint32_t max_objects, uint32_t max_claims)
{
    return max_objects + max_objects / 8 + max_claims;
}

uint64_t shard_memory_needed(uint64_t capacity, uint32_t max_objects, uint32_t max_claims)
{
    return arena_size(capacity) + index_memory_needed(index_capacity(max_objects, max_claims));
}

static void orphan_unless_listed(struct shard *shard, const struct object *object)
{
    struct body *body = object->body;
    if (object->kind != OBJECT_SLICED)
        return;
    for (struct object *other = index_find(&shard->index, object->node.digest); other;
         other = other->next)
        if (other->body == body)
            return;
    /* Relaxed: a slice that slips in afterwards is never looked up, and ages out. */
    bool was_orphaned = __atomic_exchange_n(&body->orphaned, true, __ATOMIC_RELAXED);
    uint64_t count = __atomic_load_n(&body->slice_end, __ATOMIC_RELAXED);
    if (!was_orphaned && count > 0 && shard->orphans.count < MAX_ORPHANED_BODIES)
        fifo_push(
            &shard->orphans,
            &(struct orphans){body->version, MIN_OF(count, MAX_ORPHANED_SLICES), object->tenant});
}

/* For an object that is not, or no longer, in the LFU. It stays readable until a grace period. */
static void delist(struct shard *shard, struct object *object)
{
    index_remove(&shard->index, object);
    if (object->kind == OBJECT_CLAIM)
        counter_subtract(&shard->counters->cache_claims, 1);
    orphan_unless_listed(shard, object);
}

static void on_evicted(void *shard, unsigned tenant UNUSED, struct lfu_node *node)
{
    delist(shard, CONTAINER_OF(node, struct object, node));
}

int shard_init(struct shard *shard, const struct shard_params *params, struct error *error)
{
    shard->tenant_count = params->tenant_count;
    shard->max_variants = params->max_variants;
    shard->slack = arena_size(params->capacity) - params->capacity;
    shard->counters = params->counters;
    shard->orphans = FIFO_OF(struct orphans);
    shard->scans = FIFO_OF(struct purge_order *);
    shard->arena = arena_create_dpdk(arena_size(params->capacity), params->numa_node, error);
    if (!shard->arena)
        return -ENOMEM;
    shard->partitions = partitions_create(&(struct partitions_params){
        .tenant_count = params->tenant_count,
        .capacity = params->capacity,
        .quotas = params->quotas,
        .max_objects = params->max_objects,
        .evict = on_evicted,
        .context = shard,
    });
    if (!shard->partitions)
        return error_set(error, -ENOMEM, "out of memory");
    return index_init(&shard->index, index_capacity(params->max_objects, params->max_claims),
                      params->rcu, params->numa_node, error);
}

void shard_release(struct shard *shard)
{
    if (shard->partitions)
        partitions_destroy(shard->partitions);
    index_release(&shard->index);
    fifo_release(&shard->orphans);
    fifo_release(&shard->scans);
    purge_log_release(&shard->purge_log);
}

static void refuse(struct shard *shard, struct object *object, uint64_t *counter)
{
    __atomic_store_n(&object->listing, OBJECT_DELISTED, __ATOMIC_RELEASE); /* see index_add */
    orphan_unless_listed(shard, object);
    if (counter)
        counter_increment(counter);
}

void shard_claim(struct shard *shard, struct object *claim, const void *seen)
{
    if (index_find(&shard->index, claim->node.digest) != seen)
        refuse(shard, claim, NULL);
    else if (index_add(&shard->index, claim) < 0)
        refuse(shard, claim, &shard->counters->cache_index_full);
    else
        counter_increment(&shard->counters->cache_claims);
}

void shard_remove(struct shard *shard, struct object *object)
{
    if (object_listing(object) != OBJECT_LISTED)
        return;
    if (object->kind != OBJECT_CLAIM)
        partitions_remove(shard->partitions, object->tenant, &object->node);
    delist(shard, object);
}

/* The listed copy of the same variant or slice. */
static struct object *find_predecessor(const struct shard *shard, const struct object *object)
{
    for (struct object *old = index_find(&shard->index, object->node.digest); old; old = old->next)
        if (old->kind != OBJECT_CLAIM && old->tenant == object->tenant &&
            old->port == object->port && old->is_secure == object->is_secure &&
            span_equals(object_url(old), object_url(object)) &&
            span_equals(object_selector(old), object_selector(object)))
            return old;
    return NULL;
}

/* Returns whether there are still too many. */
static bool evict_variant(struct shard *shard, const struct object *newest)
{
    unsigned count = 1;
    struct object *coldest = NULL;
    double lowest = 0;
    for (struct object *other = newest->next; other; other = other->next) {
        if (other->kind == OBJECT_CLAIM || other->tenant != newest->tenant)
            continue;
        double heat = partitions_heat(shard->partitions, other->tenant, &other->node);
        if (!coldest || heat <= lowest) {
            coldest = other;
            lowest = heat;
        }
        count++;
    }
    if (!coldest || count <= shard->max_variants)
        return false;
    shard_remove(shard, coldest);
    counter_increment(&shard->counters->cache_variants_evicted);
    return count - 1 > shard->max_variants;
}

/* A reload may have lowered the limit. What one call leaves over it goes with the next variant. */
static void limit_variants(struct shard *shard, const struct object *newest)
{
    for (unsigned i = 0; i < TRIM_BUDGET && evict_variant(shard, newest); i++)
        continue;
}

/* Lists the object before its predecessor goes, so that a reader always finds one of them. */
static void store(struct shard *shard, struct object *object, struct object *old)
{
    struct partitions *partitions = shard->partitions;
    uint64_t size = object_size(object);
    bool fits = old ? partitions_replace(partitions, old->tenant, &old->node, &object->node, size)
                    : partitions_admit(partitions, object->tenant, &object->node, size);
    if (!fits) {
        refuse(shard, object, &shard->counters->cache_refused_quota);
    } else if (index_add(&shard->index, object) < 0) {
        partitions_remove(partitions, object->tenant, &object->node);
        refuse(shard, object, &shard->counters->cache_index_full);
    }
    if (old)
        delist(shard, old);
}

void shard_publish(struct shard *shard, struct object *object, uint64_t began)
{
    if (purge_log_forbids(&shard->purge_log, object, began)) {
        refuse(shard, object, &shard->counters->cache_refused_purged);
        return;
    }
    store(shard, object, find_predecessor(shard, object));
    if (object_listing(object) == OBJECT_LISTED) {
        counter_increment(&shard->counters->cache_stored);
        limit_variants(shard, object);
    }
}

void shard_replace(struct shard *shard, struct object *object, struct object *old, uint64_t began)
{
    if (!object_is_current(old) || purge_log_forbids(&shard->purge_log, object, began))
        refuse(shard, object, NULL);
    else
        store(shard, object, old);
}

bool shard_restore(struct shard *shard, struct object *object, double heat)
{
    struct object *old = find_predecessor(shard, object);
    if (old)
        shard_remove(shard, old);
    if (!partitions_restore(shard->partitions, object->tenant, &object->node, object_size(object),
                            heat))
        return false;
    while (shard->index.retired.count > 0) /* there is no reader to wait for */
        index_reclaim(&shard->index);
    if (index_add(&shard->index, object) < 0) {
        partitions_remove(shard->partitions, object->tenant, &object->node);
        return false;
    }
    limit_variants(shard, object);
    return true;
}

void shard_resize(struct shard *shard, struct object *object)
{
    if (object_listing(object) == OBJECT_LISTED &&
        !partitions_replace(shard->partitions, object->tenant, &object->node, &object->node,
                            object_size(object))) {
        delist(shard, object);
        counter_increment(&shard->counters->cache_refused_quota);
    }
}

void shard_invalidate(struct shard *shard, unsigned tenant, uint64_t digest, uint64_t time)
{
    purge_log_add_url(&shard->purge_log, digest, time);
    for (struct object *object = index_find(&shard->index, digest); object; object = object->next)
        if (object->tenant == tenant)
            shard_remove(shard, object);
}

/* Evicting mends fragmentation. Against slow readers it would only empty the cache. */
static bool is_pinned(struct shard *shard, uint64_t now)
{
    if (now >= shard->next_survey) {
        uint64_t charged = 0;
        for (unsigned tenant = 0; tenant < shard->tenant_count; tenant++)
            charged += partitions_usage(shard->partitions, tenant)->bytes;
        shard->is_pinned = arena_allocated(shard->arena) > charged + shard->slack / 2;
        shard->next_survey = now + SURVEY_INTERVAL;
    }
    return shard->is_pinned;
}

void shard_relieve(struct shard *shard, unsigned tenant, uint64_t bytes, uint64_t now)
{
    if (is_pinned(shard, now))
        return;
    /* The tenant that needs the room pays for it; with nothing to give, the largest gives a little.
     */
    const struct partition_usage *usage = partitions_usage(shard->partitions, tenant);
    bytes = MAX_OF(bytes, RELIEF_MINIMUM);
    if (usage->bytes < RELIEF_MINIMUM) {
        bytes = RELIEF_MINIMUM;
        for (unsigned other = 0; other < shard->tenant_count; other++) {
            if (partitions_usage(shard->partitions, other)->bytes > usage->bytes) {
                tenant = other;
                usage = partitions_usage(shard->partitions, other);
            }
        }
    }
    uint64_t before = usage->bytes;
    for (unsigned i = 0; i < RELIEF_BUDGET && before - usage->bytes < bytes; i++)
        if (!partitions_evict(shard->partitions, tenant))
            break;
}

void shard_set_quota(struct shard *shard, unsigned tenant, uint64_t quota)
{
    partitions_set_quota(shard->partitions, tenant, quota);
    shard->over_quota = true;
}

static void purge_chain(struct shard *shard, struct purge_order *order, struct object *chain)
{
    for (struct object *object = chain; object; object = object->next) {
        if (!purge_covers(&order->rule, object))
            continue;
        if (object->kind == OBJECT_WHOLE || object->kind == OBJECT_SLICED) {
            counter_increment(&shard->counters->cache_purged);
            __atomic_add_fetch(&order->removed, 1, __ATOMIC_RELAXED); /* see finish_purge */
        }
        shard_remove(shard, object);
    }
}

static void finish_purge(struct purge_order *order)
{
    /* Release: whoever sees the purge finished sees its count, and the objects gone. */
    __atomic_sub_fetch(&order->unfinished, 1, __ATOMIC_RELEASE);
}

void shard_purge(struct shard *shard, struct purge_order *order)
{
    if (order->rule.scope == PURGE_SCOPE_URL) {
        purge_log_add_url(&shard->purge_log, order->digest, order->rule.time);
        purge_chain(shard, order, index_find(&shard->index, order->digest));
        finish_purge(order);
    } else {
        purge_log_add(&shard->purge_log, &order->rule);
        fifo_push(&shard->scans, &order);
    }
}

static void scan_step(struct shard *shard, struct purge_order *order)
{
    uint32_t end = MIN_OF(shard->scan_position + SCAN_BUDGET, shard->index.capacity);
    for (; shard->scan_position < end; shard->scan_position++)
        purge_chain(shard, order, index_chain_at(&shard->index, shard->scan_position));
    if (end == shard->index.capacity) {
        shard->scan_position = 0;
        fifo_pop(&shard->scans);
        finish_purge(order);
    }
}

bool shard_work(struct shard *shard)
{
    if (shard->over_quota)
        shard->over_quota = partitions_trim(shard->partitions, TRIM_BUDGET);
    if (shard->scans.count > 0)
        scan_step(shard, *(struct purge_order **)fifo_peek(&shard->scans));
    return shard->over_quota || shard->scans.count > 0;
}

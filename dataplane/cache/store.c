#include "dataplane/cache/store.h"

#include <stdlib.h>
#include <sys/random.h>

#include <rte_malloc.h>
#include <rte_rcu_qsbr.h>

#include "dataplane/cache/cache.h"

#define TRANSIENT_BYTES_PER_WORKER (512 * MIB)
#define SMALL_TRANSIENT_BYTES_PER_WORKER (64 * MIB)
#define CLAIMS_PER_SHARD 8192

static uint32_t shard_objects(const struct store_params *params)
{
    return (params->max_objects + params->worker_count - 1) / params->worker_count;
}

uint64_t store_memory_needed(const struct store_params *params)
{
    unsigned count = params->worker_count;
    return count * shard_memory_needed(store_share(params, params->capacity), shard_objects(params),
                                       CLAIMS_PER_SHARD) +
           mail_memory_needed(count) + rte_rcu_qsbr_get_memsize(count);
}

static void *allocate_lines(size_t count, size_t size)
{
    void *memory = aligned_alloc(CACHE_LINE, count * size);
    return memory ? memset(memory, 0, count * size) : NULL;
}

static int add_worker(struct store *store, const struct store_params *params, unsigned worker,
                      struct error *error)
{
    unsigned count = params->worker_count;
    uint64_t quotas[MAX_TENANT_IDS];
    for (unsigned tenant = 0; tenant < params->tenant_count; tenant++)
        quotas[tenant] = store_share(params, params->quotas[tenant]);

    rte_rcu_qsbr_thread_register(store->rcu, worker);
    if (cache_init(&store->caches[worker], store, worker) < 0 ||
        mailbox_init(store->mailboxes, count, worker, params->numa_nodes[worker]) < 0)
        return error_set(error, -ENOMEM, "too little memory for the workers' rings and pools");
    struct shard_params shard = {
        .capacity = store_share(params, params->capacity),
        .quotas = quotas,
        .tenant_count = params->tenant_count,
        .max_objects = shard_objects(params),
        .max_claims = CLAIMS_PER_SHARD,
        .max_variants = params->max_variants,
        .numa_node = params->numa_nodes[worker],
        .rcu = store->rcu,
        .counters = &store->caches[worker].counters,
    };
    return shard_init(&store->shards[worker], &shard, error);
}

static int set_up(struct store *store, const struct store_params *params, struct error *error)
{
    unsigned count = params->worker_count;
    store->shards = allocate_lines(count, sizeof(struct shard));
    store->mailboxes = allocate_lines(count, sizeof(struct mailbox));
    store->caches = allocate_lines(count, sizeof(struct cache));
    store->hints = allocate_lines(1, sizeof(struct hints));
    store->rcu = rte_zmalloc("rcu", rte_rcu_qsbr_get_memsize(count), RTE_CACHE_LINE_SIZE);
    if (!store->shards || !store->mailboxes || !store->caches || !store->hints || !store->rcu)
        return error_set(error, -ENOMEM, "too little memory for the store");
    store->params = *params;
    rte_rcu_qsbr_init(store->rcu, count);
    if (getentropy(&store->secret, sizeof(store->secret)) != 0)
        return error_set(error, -EIO, "the kernel gave no random bytes: %s", strerror(errno));

    store->transient = arena_create_plain(count * TRANSIENT_BYTES_PER_WORKER, error);
    store->small_transient = arena_create_plain(count * SMALL_TRANSIENT_BYTES_PER_WORKER, error);
    int result = store->transient && store->small_transient ? 0 : -ENOMEM;
    for (unsigned worker = 0; worker < count && result == 0; worker++)
        result = add_worker(store, params, worker, error);
    return result;
}

struct store *store_create(const struct store_params *params, struct error *error)
{
    struct store *store = calloc(1, sizeof(*store));
    if (!store) {
        error_format(error, "out of memory");
    } else if (set_up(store, params, error) < 0) {
        store_destroy(store);
        store = NULL;
    }
    return store;
}

void store_destroy(struct store *store)
{
    if (!store)
        return;
    for (unsigned worker = 0; worker < store->params.worker_count; worker++) {
        cache_release(&store->caches[worker]);
        mailbox_release(&store->mailboxes[worker]);
        shard_release(&store->shards[worker]);
    }
    for (unsigned worker = 0; worker < store->params.worker_count; worker++)
        arena_destroy(store->shards[worker].arena);
    arena_destroy(store->transient);
    arena_destroy(store->small_transient);
    rte_free(store->rcu);
    free(store->hints);
    free(store->caches);
    free(store->mailboxes);
    free(store->shards);
    free(store);
}

struct cache *store_cache(struct store *store, unsigned worker)
{
    return &store->caches[worker];
}

struct partition_usage store_tenant_usage(const struct store *store, unsigned tenant)
{
    struct partition_usage sum = {0};
    for (unsigned worker = 0; worker < store->params.worker_count; worker++) {
        const struct partition_usage *part =
            partitions_usage(store->shards[worker].partitions, tenant);
        sum.quota += counter_read(&part->quota);
        sum.bytes += counter_read(&part->bytes);
        sum.objects += counter_read(&part->objects);
        sum.evictions += counter_read(&part->evictions);
        sum.refill_objects += counter_read(&part->refill_objects);
        sum.refill_bytes += counter_read(&part->refill_bytes);
    }
    return sum;
}

void store_read_counters(const struct store *store, unsigned worker, struct cache_counters *out)
{
    const struct cache_counters *counters = &store->caches[worker].counters;
#define READ(name, kind, help) out->name = counter_read(&counters->name);
    CACHE_COUNTERS(READ)
#undef READ
    out->cache_arena_bytes = arena_allocated(store->shards[worker].arena);
    out->cache_transient_bytes =
        worker == 0 ? arena_allocated(store->transient) + arena_allocated(store->small_transient)
                    : 0;
}

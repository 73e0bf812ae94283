/* Reads the workers' counters for the control core. */
#include "dataplane/net/counters.h"
#include "dataplane/state.h"
#include "dataplane/tcp/counters.h"

struct tenant_figures dataplane_tenant_figures(const struct dataplane *dataplane, unsigned tenant)
{
    unsigned id = dataplane->settings->tenants[tenant].id;
    struct partition_usage usage = store_tenant_usage(dataplane->store, id);
    struct tenant_figures figures = {.used_bytes = usage.bytes,
                                     .objects = usage.objects,
                                     .evictions = usage.evictions,
                                     .refill_objects = usage.refill_objects,
                                     .refill_bytes = usage.refill_bytes};
    for (unsigned index = 0; index < dataplane->settings->worker_count; index++) {
        const struct tenant_counters *part = &dataplane->workers[index].server->tenant_counters[id];
        figures.hits += counter_read(&part->hits);
        figures.misses += counter_read(&part->misses);
        figures.uncacheable += counter_read(&part->uncacheable);
        figures.sent_bytes += counter_read(&part->sent_bytes);
        figures.upstream_bytes += counter_read(&part->upstream_bytes);
    }
    figures.requests = figures.hits + figures.misses;
    return figures;
}

struct tenant_responses dataplane_tenant_responses(const struct dataplane *dataplane,
                                                   unsigned tenant)
{
    unsigned id = dataplane->settings->tenants[tenant].id;
    struct tenant_responses sum = {0};
    uint64_t *totals = (uint64_t *)&sum;
    for (unsigned index = 0; index < dataplane->settings->worker_count; index++) {
        const void *part = &dataplane->workers[index].server->tenant_counters[id].responses;
        for (size_t i = 0; i < sizeof(sum) / sizeof(uint64_t); i++)
            totals[i] += counter_read((const uint64_t *)part + i);
    }
    return sum;
}

uint64_t dataplane_worker_silence(const struct dataplane *dataplane, unsigned worker)
{
    uint64_t last = counter_read(&dataplane->workers[worker].heartbeat);
    uint64_t now = clock_now();
    return now > last ? now - last : 0;
}

static const struct counter_info counter_table[] = {
    SERVE_COUNTERS(COUNTER_INFO) CACHE_COUNTERS(COUNTER_INFO) ORIGIN_COUNTERS(COUNTER_INFO)
        TLS_COUNTERS(COUNTER_INFO) KERNEL_COUNTERS(COUNTER_INFO) TCP_COUNTERS(COUNTER_INFO)
            PROXY_COUNTERS(COUNTER_INFO) NET_COUNTERS(COUNTER_INFO)};

const struct counter_info *dataplane_counter_table(unsigned *count)
{
    *count = COUNT_OF(counter_table);
    return counter_table;
}

static uint64_t *copy_counters(uint64_t *values, const void *counters, size_t size)
{
    for (size_t i = 0; i < size / sizeof(uint64_t); i++)
        *values++ = counters ? counter_read((const uint64_t *)counters + i) : 0;
    return values;
}

void dataplane_read_counters(const struct dataplane *dataplane, unsigned index, uint64_t *values)
{
    const struct worker *worker = &dataplane->workers[index];
    struct cache_counters cache;
    struct net_counters net = {0};
    store_read_counters(dataplane->store, index, &cache);
    if (dataplane->network)
        net_read_counters(dataplane->network, index, &net);
    values = copy_counters(values, &worker->server->counters, sizeof(struct serve_counters));
    values = copy_counters(values, &cache, sizeof(cache));
    values =
        copy_counters(values, origins_counters(worker->origins), sizeof(struct origin_counters));
    values =
        copy_counters(values, tls_counters(front_tls(worker->front)), sizeof(struct tls_counters));
    values = copy_counters(values, kernel_counters(worker->kernel), sizeof(struct kernel_counters));
    values = copy_counters(values, worker->bypass ? bypass_counters(worker->bypass) : NULL,
                           sizeof(struct tcp_counters));
    values = copy_counters(values, proxy_counters(front_proxy(worker->front)),
                           sizeof(struct proxy_counters));
    copy_counters(values, &net, sizeof(net));
}

uint64_t dataplane_counter(const struct dataplane *dataplane, const char *name)
{
    uint64_t values[COUNT_OF(counter_table)];
    unsigned place = 0;
    while (strcmp(counter_table[place].name, name) != 0)
        if (++place == COUNT_OF(counter_table))
            abort();
    uint64_t total = 0;
    for (unsigned index = 0; index < dataplane->settings->worker_count; index++) {
        dataplane_read_counters(dataplane, index, values);
        total += values[place];
    }
    return total;
}

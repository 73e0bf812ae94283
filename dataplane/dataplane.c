#include "dataplane/dataplane.h"

#include <stdlib.h>

#include <rte_launch.h>
#include <rte_lcore.h>

#include "dataplane/net/counters.h"
#include "dataplane/tcp/counters.h"
#include "dataplane/worker.h"

/* A connection may have a few objects queued; beyond the pins, bodies are copied. */
#define PINS_PER_CONNECTION 4
#define SPARE_PINS 65536

struct dataplane {
    const struct dataplane_settings *settings;
    struct store *store;
    struct tenants *tenants;
    struct tls_tickets *tickets;
    struct network *network;
    struct worker *workers;
    unsigned launched;
    unsigned next_sampler;
};

static struct store_params store_params_of(const struct dataplane_settings *settings)
{
    return (struct store_params){
        .worker_count = settings->worker_count,
        .capacity = settings->slots * settings->slot_bytes,
        .tenant_count = settings->tenant_count,
        .max_objects = settings->max_objects,
        .max_variants = settings->max_variants,
        .max_pins = (size_t)worker_connections(settings) * PINS_PER_CONNECTION + SPARE_PINS,
    };
}

uint64_t dataplane_memory_needed(const struct dataplane_settings *settings)
{
    struct store_params store = store_params_of(settings);
    return store_memory_needed(&store) + settings->worker_count * worker_memory_needed() +
           network_memory_needed(settings->ports, settings->port_count, settings->worker_count);
}

static void wake_worker(void *context, unsigned worker)
{
    worker_wake(&((struct dataplane *)context)->workers[worker]);
}

static int open_store(struct dataplane *dataplane, struct error *error)
{
    const struct dataplane_settings *settings = dataplane->settings;
    int numa_nodes[MAX_WORKERS];
    uint64_t quotas[MAX_TENANTS];
    for (unsigned worker = 0; worker < settings->worker_count; worker++)
        numa_nodes[worker] = (int)rte_lcore_to_socket_id(worker + 1);
    for (unsigned tenant = 0; tenant < settings->tenant_count; tenant++)
        quotas[tenant] = settings->tenants[tenant].slots * settings->slot_bytes;
    struct store_params params = store_params_of(settings);
    params.numa_nodes = numa_nodes;
    params.quotas = quotas;
    params.wake = wake_worker;
    params.wake_context = dataplane;
    dataplane->store = store_create(&params, error);
    if (!dataplane->store)
        return -ENOMEM;
    dataplane->tenants =
        tenants_create(settings->tenants, settings->tenant_count, &dataplane->store->secret);
    return dataplane->tenants ? 0 : error_set(error, -ENOMEM, "out of memory");
}

static int open_ports(struct dataplane *dataplane, struct error *error)
{
    const struct dataplane_settings *settings = dataplane->settings;
    unsigned lcores[MAX_WORKERS];
    if (settings->port_count == 0)
        return 0;
    for (unsigned worker = 0; worker < settings->worker_count; worker++)
        lcores[worker] = worker + 1;
    dataplane->network =
        network_create(&(struct network_params){.ports = settings->ports,
                                                .port_count = settings->port_count,
                                                .lcores = lcores,
                                                .worker_count = settings->worker_count,
                                                .wake = wake_worker,
                                                .wake_context = dataplane},
                       error);
    return dataplane->network ? 0 : -ENODEV;
}

static int prepare_workers(struct dataplane *dataplane, struct error *error)
{
    const struct dataplane_settings *settings = dataplane->settings;
    struct kernel *kernels[MAX_WORKERS];
    dataplane->tickets = tls_tickets_create();
    int result = dataplane->tickets ? 0 : error_set(error, -ENOMEM, "out of memory");
    for (unsigned index = 0; index < settings->worker_count && result == 0; index++) {
        result = worker_init(&dataplane->workers[index],
                             &(struct worker_params){settings, index, dataplane->tenants,
                                                     dataplane->store, dataplane->tickets,
                                                     dataplane->network},
                             error);
        kernels[index] = dataplane->workers[index].kernel;
    }
    for (unsigned i = 0; i < settings->socket_count && result == 0; i++)
        result = kernel_listen(kernels, settings->worker_count, &settings->sockets[i].address,
                               settings->sockets[i].port, settings->sockets[i].is_secure, error);
    return result;
}

struct dataplane *dataplane_create(const struct dataplane_settings *settings, struct error *error)
{
    size_t size = settings->worker_count * sizeof(struct worker);
    struct dataplane *dataplane = calloc(1, sizeof(*dataplane));
    struct worker *workers = aligned_alloc(CACHE_LINE, size);
    if (!dataplane || !workers) {
        free(dataplane);
        free(workers);
        error_format(error, "out of memory");
        return NULL;
    }
    dataplane->settings = settings;
    dataplane->workers = memset(workers, 0, size);
    if (open_ports(dataplane, error) < 0 || open_store(dataplane, error) < 0 ||
        prepare_workers(dataplane, error) < 0) {
        dataplane_destroy(dataplane);
        return NULL;
    }
    return dataplane;
}

int dataplane_start(struct dataplane *dataplane, struct error *error)
{
    for (; dataplane->launched < dataplane->settings->worker_count; dataplane->launched++) {
        unsigned index = dataplane->launched;
        if (!rte_lcore_is_enabled(index + 1) ||
            rte_eal_remote_launch(worker_run, &dataplane->workers[index], index + 1) != 0)
            return error_set(error, -EINVAL,
                             "there is no free lcore %u for a worker; leave the choice of lcores "
                             "to `cores` in the configuration",
                             index + 1);
    }
    return 0;
}

void dataplane_destroy(struct dataplane *dataplane)
{
    if (!dataplane)
        return;
    for (unsigned index = 0; index < dataplane->launched; index++)
        worker_stop(&dataplane->workers[index]);
    for (unsigned index = 0; index < dataplane->launched; index++)
        rte_eal_wait_lcore(index + 1);
    for (unsigned index = 0; index < dataplane->settings->worker_count; index++)
        worker_release(&dataplane->workers[index]);
    /* The ports go before the store: packets in their rings may still hold objects. */
    if (dataplane->network)
        network_destroy(dataplane->network);
    tls_tickets_destroy(dataplane->tickets);
    tenants_destroy(dataplane->tenants);
    store_destroy(dataplane->store);
    free(dataplane->workers);
    free(dataplane);
}

int dataplane_send(struct dataplane *dataplane, const struct command *command)
{
    unsigned count = dataplane->settings->worker_count;
    for (unsigned index = 0; index < count; index++)
        if (rte_ring_full(dataplane->workers[index].commands))
            return -ENOBUFS;
    if (command->kind == COMMAND_PURGE) {
        command->purge->order.rule.time = clock_now();
        command->purge->order.unfinished = count;
    }
    for (unsigned index = 0; index < count; index++) {
        ring_put(dataplane->workers[index].commands, command, sizeof(*command), 1);
        worker_wake(&dataplane->workers[index]);
    }
    return 0;
}

unsigned dataplane_take_samples(struct dataplane *dataplane, struct key_sample *samples,
                                unsigned capacity)
{
    unsigned workers = dataplane->settings->worker_count;
    unsigned count = 0;
    for (unsigned i = 0; i < workers && count < capacity; i++) {
        struct worker *worker = &dataplane->workers[dataplane->next_sampler++ % workers];
        count +=
            ring_take(worker->sample_ring, samples + count, sizeof(*samples), capacity - count);
    }
    return count;
}

static int aim_at_url(const struct dataplane *dataplane, struct purge *purge, const char *url,
                      size_t room, struct error *error)
{
    struct purge_rule *rule = &purge->order.rule;
    struct http_target target;
    if (http_parse_url(span_of(url), &target) < 0)
        return error_set(error, -EINVAL, "not a URL; write it as http://HOST/PATH");
    int tenant = tenants_find(dataplane->tenants, target.host);
    if (tenant < 0)
        return error_set(error, -ENOENT, "no tenant owns the host %.*s", (int)target.host.length,
                         target.host.data);
    struct text text = text_in(purge->subject, room);
    struct key key = tenants_key(dataplane->tenants, tenant, &target, &text);
    rule->tenant = tenant;
    rule->subject = key.url;
    purge->order.digest = key.digest;
    return 0;
}

struct purge *dataplane_purge_create(struct dataplane *dataplane, enum purge_kind kind,
                                     unsigned tenant, const char *subject, struct error *error)
{
    static const enum purge_scope scopes[] = {[PURGE_URL] = PURGE_SCOPE_URL,
                                              [PURGE_PREFIX] = PURGE_SCOPE_PREFIX,
                                              [PURGE_TAG] = PURGE_SCOPE_TAG,
                                              [PURGE_TENANT] = PURGE_SCOPE_TENANT};
    subject = kind == PURGE_TENANT ? "" : subject;
    size_t length = strlen(subject);
    struct purge *purge = calloc(1, sizeof(*purge) + length);
    if (!purge) {
        error_format(error, "out of memory");
        return NULL;
    }
    purge->order.rule = (struct purge_rule){.scope = scopes[kind], .tenant = tenant};
    if (kind == PURGE_TAG || kind == PURGE_TENANT) {
        purge->order.rule.subject = (struct span){memcpy(purge->subject, subject, length), length};
    } else if (aim_at_url(dataplane, purge, subject, length, error) < 0) {
        free(purge);
        return NULL;
    }
    return purge;
}

bool dataplane_purge_is_done(const struct purge *purge, uint64_t *objects)
{
    /* Acquire: pairs with each shard's release, after its last addition to the count. */
    if (__atomic_load_n(&purge->order.unfinished, __ATOMIC_ACQUIRE) != 0)
        return false;
    *objects = purge->order.removed;
    return true;
}

void dataplane_purge_free(struct purge *purge)
{
    free(purge);
}

struct tenant_figures dataplane_tenant_figures(const struct dataplane *dataplane, unsigned tenant)
{
    struct partition_usage usage = store_tenant_usage(dataplane->store, tenant);
    struct tenant_figures figures = {.used_bytes = usage.bytes,
                                     .objects = usage.objects,
                                     .evictions = usage.evictions,
                                     .refill_objects = usage.refill_objects,
                                     .refill_bytes = usage.refill_bytes};
    for (unsigned index = 0; index < dataplane->settings->worker_count; index++) {
        const struct tenant_counters *part =
            &dataplane->workers[index].server->tenant_counters[tenant];
        figures.hits += counter_read(&part->hits);
        figures.misses += counter_read(&part->misses);
        figures.uncacheable += counter_read(&part->uncacheable);
        figures.sent_bytes += counter_read(&part->sent_bytes);
        figures.upstream_bytes += counter_read(&part->upstream_bytes);
    }
    figures.requests = figures.hits + figures.misses;
    return figures;
}

const struct counter_info *dataplane_counter_table(unsigned *count)
{
    static const struct counter_info table[] = {
        SERVE_COUNTERS(COUNTER_INFO) CACHE_COUNTERS(COUNTER_INFO) ORIGIN_COUNTERS(COUNTER_INFO)
            TLS_COUNTERS(COUNTER_INFO) KERNEL_COUNTERS(COUNTER_INFO) TCP_COUNTERS(COUNTER_INFO)
                NET_COUNTERS(COUNTER_INFO)};
    *count = COUNT_OF(table);
    return table;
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
    copy_counters(values, &net, sizeof(net));
}

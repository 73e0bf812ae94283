#include "dataplane/dataplane.h"

#include <stdlib.h>

#include <rte_launch.h>
#include <rte_lcore.h>

#include "dataplane/serve/access_ring.h"
#include "dataplane/state.h"

/* A connection may have a few objects queued; beyond the pins, bodies are copied. */
#define PINS_PER_CONNECTION 4
#define SPARE_PINS 65536

static struct store_params store_params_of(const struct dataplane_settings *settings)
{
    return (struct store_params){
        .worker_count = settings->worker_count,
        .capacity = settings->slots * settings->slot_bytes,
        .tenant_count = MAX_TENANT_IDS,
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
    uint64_t quotas[MAX_TENANT_IDS] = {0};
    for (unsigned worker = 0; worker < settings->worker_count; worker++)
        numa_nodes[worker] = (int)rte_lcore_to_socket_id(worker + 1);
    for (unsigned tenant = 0; tenant < settings->tenant_count; tenant++)
        quotas[settings->tenants[tenant].id] =
            settings->tenants[tenant].slots * settings->slot_bytes;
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
        dataplane->access_rings[index] = access_ring_create();
        result =
            worker_init(&dataplane->workers[index],
                        &(struct worker_params){settings, index, dataplane->tenants,
                                                dataplane->store, dataplane->tickets,
                                                dataplane->network, dataplane->access_rings[index]},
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
    dataplane->unreleased = settings->worker_count;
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

void dataplane_stop(struct dataplane *dataplane)
{
    for (unsigned index = 0; index < dataplane->launched; index++)
        worker_stop(&dataplane->workers[index]);
    for (unsigned index = 0; index < dataplane->launched; index++)
        rte_eal_wait_lcore(index + 1);
    dataplane->launched = 0;
    for (; dataplane->unreleased > 0; dataplane->unreleased--)
        worker_release(&dataplane->workers[dataplane->unreleased - 1]);
}

void dataplane_destroy(struct dataplane *dataplane)
{
    if (!dataplane)
        return;
    dataplane_stop(dataplane);
    for (unsigned index = 0; index < MAX_WORKERS; index++)
        access_ring_destroy(dataplane->access_rings[index]);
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
    struct command sent = *command;
    if (sent.kind == COMMAND_ERRAND)
        sent.errand->unfinished = count;
    else
        sent.tenant = dataplane->settings->tenants[sent.tenant].id;
    for (unsigned index = 0; index < count; index++) {
        ring_put(dataplane->workers[index].commands, &sent, sizeof(sent), 1);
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
    unsigned kept = 0;
    for (unsigned i = 0; i < count; i++) {
        int tenant = dataplane_tenant_index(dataplane, samples[i].tenant);
        if (tenant >= 0) {
            samples[kept] = samples[i];
            samples[kept++].tenant = tenant;
        }
    }
    return kept;
}

int dataplane_tenant_index(const struct dataplane *dataplane, unsigned id)
{
    return tenants_index(dataplane->tenants, id);
}

int dataplane_key_of(const struct dataplane *dataplane, struct span url, struct http_target *target,
                     struct text *out, struct key *key, struct error *error)
{
    if (http_parse_url(url, target) < 0)
        return error_set(error, -EINVAL, "not a URL; write it as http://HOST/PATH");
    int tenant = tenants_find(dataplane->tenants, target->host);
    if (tenant < 0)
        return error_set(error, -ENOENT, "no tenant owns the host %.*s", (int)target->host.length,
                         target->host.data);
    *key = tenants_key(dataplane->tenants, tenant, target, out);
    return 0;
}

struct access_ring *dataplane_access_ring(struct dataplane *dataplane, unsigned worker)
{
    return dataplane->access_rings[worker];
}

enum errand_result dataplane_begin_drain(struct errand *errand UNUSED, struct worker *worker,
                                         bool is_first)
{
    if (is_first)
        front_begin_drain(worker->front);
    return front_wind_down(worker->front) ? ERRAND_MORE : ERRAND_DONE;
}

enum errand_result dataplane_end_drain(struct errand *errand UNUSED, struct worker *worker,
                                       bool is_first UNUSED)
{
    worker->server->is_draining = false;
    return ERRAND_DONE;
}

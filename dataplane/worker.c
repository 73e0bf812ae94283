#include "dataplane/worker.h"

#include <sched.h>

#include <rte_lcore.h>

/* Rounds of requests and tasks between two flushes; each round may make more ready. */
#define MAX_ROUNDS 16
#define COMMAND_BURST 64
#define ERRAND_BURST 16
#define SCAN_BUDGET 256
#define MAX_EXCHANGES 16384

/* How often the kernel is polled while a port has traffic, by what might be waiting there. */
#define KERNEL_INTERVAL_ORIGINS 10
#define KERNEL_INTERVAL_LISTENERS 100
#define KERNEL_INTERVAL_PARKED MILLISECOND

/* No port can end a nap, so with ports a worker spins for longer, and naps in short steps. */
#define SPIN_WITH_PORTS (5 * MILLISECOND)
#define SPIN_WITHOUT_PORTS 50
#define NAP_WITH_PORTS 500
#define NAP_UNSETTLED MILLISECOND
#define NAP_WITHOUT_PORTS (100 * MILLISECOND)

#define STALL (2 * NAP_WITHOUT_PORTS)
#define CATCH_UP_TURNS 64

enum attention {
    ATTENTION_NONE,
    ATTENTION_WANTED,
    ATTENTION_NAPPING,
};

static void report_sample(struct samples *samples, const struct key_sample *sample)
{
    struct worker *worker = CONTAINER_OF(samples, struct worker, samples);
    if (ring_put(worker->sample_ring, sample, sizeof(*sample), 1) == 0)
        counter_increment(&worker->server->counters.samples_dropped);
}

uint64_t worker_memory_needed(void)
{
    return lifetimes_memory_needed() +
           ring_memory_needed(sizeof(struct command), COMMAND_RING_SIZE) +
           ring_memory_needed(sizeof(struct key_sample), SAMPLE_RING_SIZE);
}

unsigned worker_connections(const struct dataplane_settings *settings)
{
    return (settings->max_connections + settings->worker_count - 1) / settings->worker_count;
}

int worker_prepare_origins(struct worker *worker, const struct dataplane_settings *settings)
{
    const struct origin_group *groups[MAX_TENANT_IDS] = {0};
    for (unsigned tenant = 0; tenant < settings->tenant_count; tenant++)
        groups[settings->tenants[tenant].id] = &settings->tenants[tenant].origins;
    return origins_prepare(worker->origins, groups, MAX_TENANT_IDS);
}

void worker_switch_settings(struct worker *worker, const struct dataplane_settings *settings)
{
    worker->settings = settings;
    worker->cache->shard->max_variants = settings->max_variants;
    server_configure(worker->server, &settings->serve, settings->origin.head_limit);
    front_limit_connections(worker->front, worker_connections(settings));
    origins_switch(worker->origins, &settings->origin);
    kernel_set_send_timeout(worker->kernel, settings->tcp.send_timeout);
    if (worker->bypass)
        bypass_set_send_timeout(worker->bypass, settings->tcp.send_timeout);
}

static int open_origins(struct worker *worker, struct error *error)
{
    worker->origins = origins_create(&(struct origins_params){.kernel = worker->kernel,
                                                              .tls = front_tls(worker->front),
                                                              .wheel = &worker->wheel,
                                                              .settings = &worker->settings->origin,
                                                              .max_exchanges = MAX_EXCHANGES},
                                     error);
    worker->server->origins = worker->origins;
    if (!worker->origins)
        return -ENOMEM;
    if (worker_prepare_origins(worker, worker->settings) < 0)
        return error_set(error, -ENOMEM, "out of memory for a worker's origins");
    worker_switch_settings(worker, worker->settings);
    return 0;
}

static int open_transports(struct worker *worker, const struct worker_params *params,
                           struct error *error)
{
    const struct dataplane_settings *settings = worker->settings;
    struct stream_acceptor acceptor = front_acceptor(worker->front);
    worker->kernel =
        kernel_create(&(struct kernel_params){.wheel = &worker->wheel,
                                              .max_connections = worker_connections(settings),
                                              .send_timeout = settings->tcp.send_timeout,
                                              .acceptor = acceptor},
                      error);
    if (!worker->kernel)
        return -ENOMEM;
    if (!params->network)
        return 0;
    struct net *net = network_attach(params->network, params->index, &worker->wheel);
    worker->bypass =
        bypass_create(&(struct bypass_params){.net = net,
                                              .wheel = &worker->wheel,
                                              .tcp = &settings->tcp,
                                              .ports = settings->ports,
                                              .port_count = settings->port_count,
                                              .max_connections = worker_connections(settings),
                                              .acceptor = acceptor},
                      error);
    return worker->bypass ? 0 : -ENOMEM;
}

int worker_init(struct worker *worker, const struct worker_params *params, struct error *error)
{
    const struct dataplane_settings *settings = params->settings;
    int numa_node = (int)rte_lcore_to_socket_id(params->index + 1);
    worker->settings = settings;
    worker->index = params->index;
    worker->heartbeat = clock_now();
    worker->errands = FIFO_OF(struct errand *);
    for (unsigned other = 0; other < settings->worker_count; other++)
        worker->shares_cpu |= other != params->index &&
                              settings->worker_cpus[other] == settings->worker_cpus[params->index];
    wheel_init(&worker->wheel, clock_now());
    worker->samples.report = report_sample;
    worker->cache = store_cache(params->store, params->index);
    worker->commands = ring_create(sizeof(struct command), COMMAND_RING_SIZE, numa_node);
    worker->sample_ring = ring_create(sizeof(struct key_sample), SAMPLE_RING_SIZE, numa_node);
    worker->server = server_create(&(struct server_params){
        .tenants = params->tenants,
        .cache = worker->cache,
        .wheel = &worker->wheel,
        .samples = &worker->samples,
        .access = params->access,
        .max_requests = MAX_OF(worker_connections(settings), MAX_EXCHANGES), /* HTTP/2 has many */
        .max_fetches = 2 * MAX_EXCHANGES,
    });
    if (!params->access || !worker->commands || !worker->sample_ring || !worker->server)
        return error_set(error, -ENOMEM,
                         "too little memory for a worker; lower limits.connections");
    /* Either transport may have a full set of handshakes; origins have pooled streams too. */
    worker->front = front_create(worker->server, params->tickets, worker_connections(settings),
                                 2 * (worker_connections(settings) + MAX_EXCHANGES), error);
    if (!worker->front)
        return -ENOMEM;
    int result = open_transports(worker, params, error);
    return result < 0 ? result : open_origins(worker, error);
}

void worker_release(struct worker *worker)
{
    front_close(worker->front);
    server_destroy(worker->server);
    if (worker->origins)
        origins_destroy(worker->origins);
    front_destroy(worker->front);
    if (worker->bypass) {
        bypass_flush(worker->bypass);
        bypass_destroy(worker->bypass);
    }
    if (worker->kernel) {
        kernel_flush(worker->kernel);
        kernel_destroy(worker->kernel);
    }
    ring_destroy(worker->sample_ring);
    ring_destroy(worker->commands);
    fifo_release(&worker->errands);
}

enum errand_result worker_scan(struct worker *worker, uint32_t *position,
                               void (*visit)(void *context, struct shard *, struct object *),
                               void *context)
{
    struct shard *shard = worker->cache->shard;
    uint32_t end = MIN_OF(*position + SCAN_BUDGET, shard->index.capacity);
    for (uint32_t at = *position; at < end; at++)
        for (struct object *object = index_chain_at(&shard->index, at); object;
             object = object->next)
            visit(context, shard, object);
    *position = end;
    return end == shard->index.capacity ? ERRAND_DONE : ERRAND_MORE;
}

/* Returns whether there was work. */
static bool step_errand(struct worker *worker, struct errand *errand, bool is_first)
{
    enum errand_result result = errand->step(errand, worker, is_first);
    if (result == ERRAND_DONE) /* release: see errand_is_done */
        __atomic_sub_fetch(&errand->unfinished, 1, __ATOMIC_RELEASE);
    else
        fifo_push(&worker->errands, &errand);
    return result != ERRAND_WAIT;
}

/* However many are under way, a turn steps only a few. */
static unsigned run_errands(struct worker *worker)
{
    unsigned work = 0;
    for (size_t left = MIN_OF(worker->errands.count, ERRAND_BURST); left > 0; left--) {
        struct errand *errand = *(struct errand **)fifo_peek(&worker->errands);
        fifo_pop(&worker->errands);
        work += step_errand(worker, errand, false);
    }
    return work;
}

static unsigned obey_commands(struct worker *worker)
{
    struct command commands[COMMAND_BURST];
    unsigned count = ring_take(worker->commands, commands, sizeof(*commands), COMMAND_BURST);
    for (const struct command *command = commands; command < commands + count; command++) {
        switch (command->kind) {
        case COMMAND_SLOTS:
            shard_set_quota(worker->cache->shard, command->tenant,
                            store_share(&worker->cache->store->params,
                                        command->slots * worker->settings->slot_bytes));
            break;
        case COMMAND_SAMPLING:
            worker->samples.thresholds[command->tenant] = command->threshold;
            break;
        case COMMAND_ERRAND:
            step_errand(worker, command->errand, true);
            break;
        }
    }
    return count;
}

static unsigned poll_kernel(struct worker *worker, bool port_is_busy)
{
    uint64_t now = worker->wheel.now;
    bool has_work = kernel_has_work(worker->kernel);
    if (worker->bypass && now < worker->next_kernel_poll && (port_is_busy || !has_work))
        return 0;
    unsigned work = kernel_poll(worker->kernel, 0);
    worker->next_kernel_poll = now + (work || has_work                 ? KERNEL_INTERVAL_ORIGINS
                                      : worker->settings->socket_count ? KERNEL_INTERVAL_LISTENERS
                                                                       : KERNEL_INTERVAL_PARKED);
    return work;
}

/* After a stall, what has arrived meanwhile is read before anybody is timed out for silence. */
static void keep_time(struct worker *worker)
{
    uint64_t now = clock_now();
    if (UNLIKELY(now - worker->heartbeat > STALL))
        worker->catch_up_turns = CATCH_UP_TURNS;
    counter_set(&worker->heartbeat, now);
    if (LIKELY(worker->catch_up_turns == 0)) {
        wheel_advance(&worker->wheel, now);
        return;
    }
    worker->catch_up_turns--;
    worker->next_kernel_poll = 0;
    worker->wheel.now = now;
}

/* One pass over everything. Returns 0 if there was nothing to do. */
static unsigned turn(struct worker *worker)
{
    keep_time(worker);
    unsigned work = run_errands(worker);
    work += obey_commands(worker);
    work += cache_poll(worker->cache, worker->wheel.now);
    unsigned packets = worker->bypass ? bypass_poll(worker->bypass) : 0;
    work += packets + poll_kernel(worker, packets > 0);
    work += tls_poll(front_tls(worker->front));

    for (unsigned round = 0, served = 1; round < MAX_ROUNDS && served > 0; round++) {
        served = front_run(worker->front);
        served += server_run_tasks(worker->server);
        work += served;
    }

    tls_flush(front_tls(worker->front));
    if (worker->bypass)
        bypass_flush(worker->bypass);
    kernel_flush(worker->kernel);
    cache_flush(worker->cache);
    return work;
}

static void nap(struct worker *worker)
{
    /* Sequentially consistent, as in worker_wake: it sees us napping, or we see it. */
    uint32_t expected = ATTENTION_NONE;
    if (__atomic_compare_exchange_n(&worker->attention, &expected, ATTENTION_NAPPING, false,
                                    __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) {
        uint64_t now = worker->wheel.now;
        bool is_unsettled = cache_is_unsettled(worker->cache) || worker->errands.count > 0;
        uint64_t length = worker->bypass ? NAP_WITH_PORTS
                          : is_unsettled ? NAP_UNSETTLED
                                         : NAP_WITHOUT_PORTS;
        uint64_t deadline = wheel_next_deadline(&worker->wheel);
        length = deadline > now ? MIN_OF(length, deadline - now) : 0;
        cache_go_offline(worker->cache);
        kernel_poll(worker->kernel, length); /* streams only note that they are ready */
        cache_go_online(worker->cache);
    }
    __atomic_exchange_n(&worker->attention, ATTENTION_NONE, __ATOMIC_SEQ_CST);
}

int worker_run(void *argument)
{
    struct worker *worker = argument;
    uint64_t spin = worker->bypass ? SPIN_WITH_PORTS : SPIN_WITHOUT_PORTS;
    cache_go_online(worker->cache);
    while (!__atomic_load_n(&worker->must_stop, __ATOMIC_RELAXED)) { /* guards no data */
        if (turn(worker) > 0)
            worker->last_work = worker->wheel.now;
        else if (!worker->settings->spin && worker->wheel.now - worker->last_work > spin)
            nap(worker);
        else if (worker->shares_cpu)
            sched_yield();
    }
    cache_go_offline(worker->cache);
    return 0;
}

void worker_wake(struct worker *worker)
{
    if (__atomic_exchange_n(&worker->attention, ATTENTION_WANTED, __ATOMIC_SEQ_CST) ==
        ATTENTION_NAPPING)
        kernel_wake(worker->kernel);
}

void worker_stop(struct worker *worker)
{
    __atomic_store_n(&worker->must_stop, true, __ATOMIC_RELAXED); /* ordered by the wake */
    worker_wake(worker);
}

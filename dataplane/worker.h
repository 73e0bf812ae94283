/* One worker: a pinned lcore that runs its connections, its shard and its timers to completion. */
#pragma once

#include "dataplane/cache/ring.h"
#include "dataplane/errand.h"
#include "dataplane/messages.h"
#include "dataplane/serve/front.h"
#include "dataplane/settings.h"
#include "dataplane/stream/bypass/bypass.h"

#define COMMAND_RING_SIZE 4096 /* room for a whole allocation, and more */
#define SAMPLE_RING_SIZE 16384

struct worker_params {
    const struct dataplane_settings *settings;
    unsigned index;
    const struct tenants *tenants;
    struct store *store;
    struct tls_tickets *tickets;
    struct network *network; /* NULL without ports */
    struct access_ring *access;
};

struct worker {
    /* Atomic, and written by other threads. */
    _Alignas(CACHE_LINE) uint32_t attention; /* enum attention */
    bool must_stop;

    _Alignas(CACHE_LINE) const struct dataplane_settings *settings;
    unsigned index;
    bool shares_cpu;
    uint64_t heartbeat;  /* a counter: when its latest turn began */
    struct fifo errands; /* of struct errand *, that have more steps here */
    struct rte_ring *commands;
    struct rte_ring *sample_ring;
    struct cache *cache;
    struct kernel *kernel;
    struct bypass *bypass; /* NULL without ports */
    struct origins *origins;
    struct server *server;
    struct front *front;
    uint64_t next_kernel_poll;
    uint64_t last_work;
    unsigned catch_up_turns; /* before timers fire again */
    struct wheel wheel;
    struct samples samples;
};

uint64_t worker_memory_needed(void);

/* How many client connections each worker takes. */
unsigned worker_connections(const struct dataplane_settings *settings);

/* `worker` starts zeroed. After a failure too, it must be released. */
int worker_init(struct worker *worker, const struct worker_params *params, struct error *error);

/* The halves of a changeover, on the worker's thread. Only the first can fail. */
int worker_prepare_origins(struct worker *worker, const struct dataplane_settings *settings);
void worker_switch_settings(struct worker *worker, const struct dataplane_settings *settings);

/*
 * A step of an errand that visits the objects of the worker's shard, from `*position`, which starts
 * at 0. `visit` may remove the one it is given. What is listed throughout is visited once.
 */
enum errand_result worker_scan(struct worker *worker, uint32_t *position,
                               void (*visit)(void *context, struct shard *, struct object *),
                               void *context);

/* Once its loop has returned. Its holds on objects may remain in the ports until they close. */
void worker_release(struct worker *worker);

/* The lcore's function. */
int worker_run(void *worker);

/* Any thread: the worker has something to look at, so it must not nap, or must wake. */
void worker_wake(struct worker *worker);

/* Any thread: makes worker_run return. */
void worker_stop(struct worker *worker);

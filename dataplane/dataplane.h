/*
 * The data plane as the control core sees it. Only the control core calls these functions. They
 * know a tenant by its index in the present settings; workers know it by its `id`.
 */
#pragma once

#include "dataplane/base/counter.h"
#include "dataplane/errand.h"
#include "dataplane/messages.h"
#include "dataplane/serve/responses.h"
#include "dataplane/settings.h"

struct dataplane;

/* The DPDK memory that dataplane_create will need. */
uint64_t dataplane_memory_needed(const struct dataplane_settings *settings);

/* Opens the store, the ports and the listeners. The EAL must be up; `settings` must outlive it. */
struct dataplane *dataplane_create(const struct dataplane_settings *settings, struct error *error);

/* Launches the workers on their lcores. */
int dataplane_start(struct dataplane *dataplane, struct error *error);

/* Stops the workers, if they run, and ends their connections. Counters can no longer be read. */
void dataplane_stop(struct dataplane *dataplane);

/* Stops it, and frees everything. It no longer reads any but its first settings. */
void dataplane_destroy(struct dataplane *dataplane);

/* Pushes a command to every worker's ring, or to none if one is full (-ENOBUFS). */
int dataplane_send(struct dataplane *dataplane, const struct command *command);

/* Takes up to `capacity` samples from the workers' rings. */
unsigned dataplane_take_samples(struct dataplane *dataplane, struct key_sample *samples,
                                unsigned capacity);

/* The index of the tenant with this id, or -ENOENT if it has been removed. */
int dataplane_tenant_index(const struct dataplane *dataplane, unsigned id);

/* One tenant's figures over all workers. Totals run from the start. */
struct tenant_figures {
    uint64_t requests;
    uint64_t hits;   /* answered from the store, or from a fetch that another request began */
    uint64_t misses; /* sent upstream, uncacheable ones included */
    uint64_t uncacheable;
    uint64_t sent_bytes;     /* of bodies, to clients */
    uint64_t upstream_bytes; /* of bodies, from origins */
    uint64_t used_bytes;
    uint64_t objects;
    uint64_t evictions;
    uint64_t refill_objects; /* fetched into slots gained by a move */
    uint64_t refill_bytes;
};

struct tenant_figures dataplane_tenant_figures(const struct dataplane *dataplane, unsigned tenant);

struct tenant_responses dataplane_tenant_responses(const struct dataplane *dataplane,
                                                   unsigned tenant);

/* How long ago the worker began its latest turn. A nap lasts 100 ms at most. */
uint64_t dataplane_worker_silence(const struct dataplane *dataplane, unsigned worker);

/* Every counter of every layer, in a fixed order. */
const struct counter_info *dataplane_counter_table(unsigned *count);

/* Fills `values`, in the table's order, for one worker. */
void dataplane_read_counters(const struct dataplane *dataplane, unsigned worker, uint64_t *values);

/* One counter of the table, summed over the workers. */
uint64_t dataplane_counter(const struct dataplane *dataplane, const char *name);

struct access_ring;

/* Where a worker leaves its records for the access log. One thread may read it. */
struct access_ring *dataplane_access_ring(struct dataplane *dataplane, unsigned worker);

/* An errand's steps: workers begin to close their clients' connections, or stop doing so. */
enum errand_result dataplane_begin_drain(struct errand *errand, struct worker *worker,
                                         bool is_first);
enum errand_result dataplane_end_drain(struct errand *errand, struct worker *worker, bool is_first);

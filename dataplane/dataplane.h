/* The data plane as the control core sees it. Only the control core calls these functions. */
#pragma once

#include "dataplane/base/counter.h"
#include "dataplane/messages.h"
#include "dataplane/settings.h"

struct dataplane;

/* The DPDK memory that dataplane_create will need. */
uint64_t dataplane_memory_needed(const struct dataplane_settings *settings);

/* Opens the store, the ports and the listeners. The EAL must be up; `settings` must outlive it. */
struct dataplane *dataplane_create(const struct dataplane_settings *settings, struct error *error);

/* Launches the workers on their lcores. */
int dataplane_start(struct dataplane *dataplane, struct error *error);

/* Stops the workers, if they run, and frees everything. */
void dataplane_destroy(struct dataplane *dataplane);

/* Pushes a command to every worker's ring, or to none if one is full (-ENOBUFS). */
int dataplane_send(struct dataplane *dataplane, const struct command *command);

/* Takes up to `capacity` samples from the workers' rings. */
unsigned dataplane_take_samples(struct dataplane *dataplane, struct key_sample *samples,
                                unsigned capacity);

/*
 * Prepares a purge, to be sent with COMMAND_PURGE. For PURGE_URL and PURGE_PREFIX `subject` is a
 * URL, whose host gives the tenant; for PURGE_TAG it is the tag. NULL if the URL is malformed or
 * no tenant's.
 */
struct purge *dataplane_purge_create(struct dataplane *dataplane, enum purge_kind kind,
                                     unsigned tenant, const char *subject, struct error *error);

/* True once every worker has finished the purge; then `*objects` is how many were removed. */
bool dataplane_purge_is_done(const struct purge *purge, uint64_t *objects);

/* For a purge that is done, was never sent, or whose data plane has been destroyed. */
void dataplane_purge_free(struct purge *purge);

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

/* Every counter of every layer, in a fixed order. */
const struct counter_info *dataplane_counter_table(unsigned *count);

/* Fills `values`, in the table's order, for one worker. */
void dataplane_read_counters(const struct dataplane *dataplane, unsigned worker, uint64_t *values);

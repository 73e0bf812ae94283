/*
 * An errand that goes through a part of every shard's index, and drops the objects that have been
 * idle for too long. Sent again, it goes on from where it stopped.
 */
#pragma once

#include "dataplane/dataplane.h"

struct sweep_tenant {
    uint64_t idle; /* the limit; 0 for none */
    uint64_t lead; /* as idle_lead */
    /* Atomic, and final once the errand is done: what it dropped. */
    uint64_t objects;
    uint64_t bytes;
};

struct sweep {
    struct errand errand;                        /* its user sets `done` */
    struct sweep_tenant tenants[MAX_TENANT_IDS]; /* by id; its user sets their limits */
    uint32_t length;                             /* in positions; its user sets it */
    uint64_t round;                              /* how long a whole round takes; likewise */
    struct sweep_cursor {
        _Alignas(CACHE_LINE) uint32_t position;
        uint32_t left;
    } cursors[MAX_WORKERS];
};

/* The step of a sweep that started zeroed. */
enum errand_result sweep_step(struct errand *errand, struct worker *worker, bool is_first);

/* How many positions a whole round of one shard has. */
uint32_t sweep_round_length(const struct dataplane *dataplane);

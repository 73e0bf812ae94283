/* What `berth-sim alloc` simulates: a cache, its tenants, and their requests in virtual time. */
#pragma once

#include "controlplane/allocation/allocator.h"
#include "tools/workload/mix.h"

#define SCENARIO_NEVER UINT64_MAX

struct request {
    uint64_t digest;
    uint64_t rank; /* Zipf only */
    uint32_t size; /* 1 unless the scenario is sized */
    uint16_t tenant;
    double place; /* traces only: from 0 to 1 over the run */
};

struct scenario {
    struct allocator_params params; /* its `tenants` is not used; see scenario_params */
    struct allocation_tenant tenants[MAX_TENANTS];
    bool real_cache; /* the LFU; otherwise a tenant holds exactly its most popular objects */
    bool sized;      /* slots are bytes and objects have the traces' sizes */
    double rate;     /* requests a second */
    uint64_t duration;
    uint64_t warmup;

    struct mix_tenant laws[MAX_TENANTS];
    uint64_t swap; /* when the tenants take each other's laws, in reverse order */

    const char *paths[MAX_TENANTS]; /* NULL for Zipf tenants */
    uint64_t limit;
    struct request *recorded; /* all the traces, merged */
    uint64_t recorded_count;
};

/* A scenario without tenants, or NULL. */
struct scenario *scenario_create(void);
void scenario_destroy(struct scenario *scenario);

/* Reads the traces, if there are any, and sets the duration from them. */
int scenario_load(struct scenario *scenario, struct error *error);

struct allocator_params scenario_params(const struct scenario *scenario);
uint64_t scenario_requests(const struct scenario *scenario);

/* How many requests come before `time`. */
uint64_t scenario_requests_before(const struct scenario *scenario, uint64_t time);

/* What a miss on this request costs. */
double scenario_price(const struct scenario *scenario, unsigned tenant, double requests,
                      double bytes);

/* One pass over a scenario's requests. Every pass gives the same ones. */
struct playback {
    const struct scenario *scenario;
    struct mix *mix;
    uint64_t played;
    uint64_t swap_at;
};

int playback_start(struct playback *playback, const struct scenario *scenario, struct error *error);
struct request playback_next(struct playback *playback);
void playback_stop(struct playback *playback);

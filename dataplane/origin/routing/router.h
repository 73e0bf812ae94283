/*
 * What this cache knows of one tenant's parents. search.h consults and teaches it. Both are pure:
 * they have no clock, no I/O and no generator of their own.
 *
 * All workers share it, so that each learns from the others' requests at once, and the control core
 * reads it in place. No thread waits for another: every field is a relaxed atomic, and none guards
 * other memory. Of two estimates written at the same instant one is lost; counts are exact.
 */
#pragma once

#include "dataplane/base/macros.h"
#include "dataplane/base/span.h"
#include "dataplane/origin/routing/reward.h"

/* Sets of parents are 64-bit masks. */
#define MAX_PARENTS 64

#define SHARED_GET(field)                                                                          \
    ({                                                                                             \
        __typeof__((field) + 0) got_;                                                              \
        __atomic_load(&(field), &got_, __ATOMIC_RELAXED);                                          \
        got_;                                                                                      \
    })
#define SHARED_SET(field, value)                                                                   \
    __atomic_store(&(field), &(__typeof__(field)){value}, __ATOMIC_RELAXED)
#define SHARED_ADD(field, amount) __atomic_add_fetch(&(field), amount, __ATOMIC_RELAXED)

enum router_policy {
    ROUTER_Q_ROUTING,
    ROUTER_CONSISTENT_HASH,
};

/* By policy, and ended by NULL. */
extern const char *const router_policy_names[];

struct router_parent {
    _Alignas(CACHE_LINE) uint64_t references;
    uint64_t identity; /* never changes */

    double q;
    double latency;       /* from a request to its response's head */
    uint64_t samples;     /* on which `q` rests; 0: it is unknown */
    uint64_t chosen_at;   /* the tenant's count of decisions at the time */
    uint64_t observed_at; /* likewise */

    uint64_t in_flight;     /* requests that wait for its head */
    uint64_t waiting_since; /* for any of those to be answered */

    uint64_t strikes;  /* recent failures, less recent answers */
    uint64_t pauses;   /* how often it has been left out since it last answered; 0: it is up */
    uint64_t trial_at; /* when one request may see whether it has recovered */

    uint64_t requests;
    uint64_t answers;
    uint64_t hits;
    uint64_t failures;
    uint64_t loops;
};

#define ROUTER_WRITTEN_URLS 4096

/* What outlasts a change of the list. */
struct router_tenant {
    uint64_t references;
    uint64_t decisions;
    uint64_t fallbacks; /* searches that went on to the origins */
    uint64_t written[ROUTER_WRITTEN_URLS];
};

/* Its own fields do not change once another thread has seen it. */
struct router {
    uint64_t references;
    enum router_policy policy;
    struct router_tenant *tenant;
    unsigned count;
    struct router_parent *parents[];
};

/* The same on every machine and in every release, so that all children agree. */
uint64_t router_hash(struct span text);

/* An identity is the hash of a parent's name. Has one reference; NULL if memory is short. */
struct router *router_create(enum router_policy policy, const uint64_t *identities, unsigned count);

struct router *router_retain(struct router *router);
void router_release(struct router *router);

/* Before another thread has seen `router`: shares all that `former` knows of the same parents. */
void router_inherit(struct router *router, const struct router *former);

/* NULL if it has no such parent. */
struct router_parent *router_find(const struct router *router, uint64_t identity);

static inline bool router_parent_is_down(const struct router_parent *parent)
{
    return SHARED_GET(parent->pauses) > 0;
}

/* Among the parents that are up. */
double router_best_q(const struct router *router);

/*
 * An unsafe request has changed the URL with this digest, and parents may have its old response.
 * That is remembered for an hour, or until another URL takes its place.
 */
void router_note_write(struct router *router, uint64_t digest, uint64_t now);
bool router_is_written(const struct router *router, uint64_t digest, uint64_t now);

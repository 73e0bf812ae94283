/*
 * A worker's part in learning lifetimes: it tells the control core of the routes of tenants that
 * learn, and applies the decisions that it has been given. It never waits for one. Only its worker
 * calls these functions. See docs/lifetimes.md.
 */
#pragma once

#include "dataplane/cache/object.h"
#include "dataplane/serve/lifetime_messages.h"

struct fetch;
struct query;
struct server;

struct hit_sampler {
    uint32_t weight; /* the hits that the next sample stands for; 0 if the tenant does not learn */
    uint32_t stride; /* their mean number */
    uint64_t sampled_at;
};

struct lifetimes {
    struct rte_ring *ring; /* of struct route_sample, for the control core */
    struct held_decision *decisions;
    uint64_t draws;

    /* By tenant. */
    uint32_t hits_to_skip[MAX_TENANT_IDS];
    uint32_t eras[MAX_TENANT_IDS];
    struct hit_sampler samplers[MAX_TENANT_IDS];
};

uint64_t lifetimes_memory_needed(void);

/* `lifetimes` starts zeroed. After a failure too, it must be released. */
int lifetimes_init(struct lifetimes *lifetimes);
void lifetimes_release(struct lifetimes *lifetimes);

/* `name` is a host and a path. Any thread may call it. */
static inline uint64_t lifetimes_route_of(const struct key_secret *secret, unsigned tenant,
                                          struct span name)
{
    return key_of_url(secret, tenant, 0, name).digest;
}

/* The route's name within a key's URL. */
static inline struct span lifetimes_name_in(struct span url)
{
    const char *mark = memchr(url.data, '?', url.length);
    return (struct span){url.data, mark ? (size_t)(mark - url.data) : url.length};
}

/* An era is one learner of one tenant. A new one voids the decisions of the last. */
void lifetimes_obey(struct server *server, unsigned tenant, uint32_t era,
                    struct route_decision decision);

void lifetimes_sample_hit(struct lifetimes *lifetimes, const struct object *object);

static inline void lifetimes_note_hit(struct lifetimes *lifetimes, const struct object *object)
{
    if (!object->freshness.stated && UNLIKELY(lifetimes->hits_to_skip[object->tenant]-- == 0))
        lifetimes_sample_hit(lifetimes, object);
}

/* In place of http_assess, for a tenant that learns. It also reports the response. */
enum http_storability lifetimes_assess(const struct fetch *fetch, const struct http_head *response,
                                       struct http_exchange exchange,
                                       struct http_freshness *freshness);

/* A report that waits for the digest of a body. The query owns it. Both calls do nothing without.
 */
struct body_watch;

void lifetimes_see_body(const struct query *query, struct span bytes);

/* Sends the report. `has_ended` says that the origin has properly ended the body. */
void lifetimes_end_body(struct query *query, bool has_ended);

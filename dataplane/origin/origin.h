/*
 * One worker's origins: which tenants use each, how healthy it is, and its pooled connections.
 * Tenants that name the same host and port, and check it alike, share one origin. A parent is
 * reached in the same way, but its health is the router's. Private to this folder.
 */
#pragma once

#include "dataplane/base/pool.h"
#include "dataplane/base/random.h"
#include "dataplane/http/head.h"
#include "dataplane/origin/resolver.h"
#include "dataplane/origin/upstream.h"
#include "dataplane/stream/tls/tls.h"

struct origin {
    struct origins *origins;
    struct list member;   /* of `origins->all` */
    struct origin *chain; /* in its bucket */
    bool is_routed;       /* some tenant has it */
    bool is_parent;
    unsigned users; /* upstreams that have chosen it, and tiers */
    struct name name;
    uint16_t port;
    struct tls_trust *trust; /* a reference; NULL for plain HTTP */
    char *tls_name;          /* owned */
    struct tls_resumption resumption;
    unsigned good_address; /* the one that last connected: an index, modulo their count */

    uint64_t backoff;  /* 0 while it is healthy */
    uint64_t trial_at; /* when one request may see whether it has recovered */
    bool on_trial;
    struct log_limit failure_log;
    struct log_limit recovery_log;

    struct list idle; /* connections, the longest idle first */
    unsigned idle_count;
    uint64_t safe_idle_time; /* it is not expected to close a connection idle for less */
    char host[];
};

/* A tenant's origins: a run of `routes.members`. Its parents follow them there. */
struct route {
    uint32_t signature; /* of their hosts and ports, in order */
    unsigned first;
    unsigned count;
    struct tier *tier; /* a reference; NULL without parents */
};

struct routes {
    struct route *of; /* by tenant */
    unsigned tenant_count;
    struct origin **members;
    unsigned member_count;
};

#define ORIGIN_BUCKETS 1024

struct origins {
    struct kernel *kernel;
    struct tls *tls;
    struct wheel *wheel;
    struct origin_settings settings;
    struct resolver *resolver;
    struct list all;
    struct origin *buckets[ORIGIN_BUCKETS];
    struct routes routes;
    struct routes prepared;
    struct pool upstreams;
    struct random random;
    struct origin_counters counters;
    struct http_head head; /* the last one parsed */
};

/*
 * The tenant's best origin that is not in `tried`, to which it is added; NULL if none is left.
 * With `*is_trial` set, the caller must clear the origin's `on_trial` when it knows, or gives up.
 */
struct origin *origins_choose(struct origins *origins, unsigned tenant, uint64_t *tried,
                              bool *is_trial);

/* routes.c: frees the routes and every origin. */
void routes_release(struct origins *origins);

void origin_note_failure(struct origin *origin);
void origin_note_success(struct origin *origin);
void origin_log_recovery(struct origin *origin);

/* Logs, at most once a second, "origin HOST:PORT WHAT: CAUSE". */
void origin_complain(struct origin *origin, const char *what, const char *cause);

/*
 * What a client asked for. An `arrival` is a request head as it comes off the wire, and borrows
 * everything. A `query` is the copy that is made when the answer takes more than one step; the
 * request and the fetches that it causes share it, since a fetch may outlive its client.
 */
#pragma once

#include "dataplane/http/directives.h"
#include "dataplane/http/framing.h"
#include "dataplane/serve/client.h"
#include "dataplane/serve/server.h"

#define QUERY_INLINE_TEXT 1408

struct arrival {
    /* From the protocol. */
    struct client *client;
    const struct stream *stream; /* of its connection */
    struct span text;            /* the head in HTTP/1.1 form */
    const struct http_head *head;
    struct http_framing framing;

    /* From the first step. */
    struct key key;
    struct http_request_rules rules;
    const char *bypass; /* why the store is not consulted, as Cache-Status says it; or NULL */
};

struct query {
    struct server *server;
    unsigned references;
    struct span text;
    struct key key;
    struct http_framing framing;
    struct http_request_rules rules;
    const char *bypass;
    bool is_signalled; /* it has a Berth-Routing field */
    struct address client;
    uint64_t began;
    struct body_watch *watch; /* see lifetimes.h */
    char *heap_text;
    char inline_text[QUERY_INLINE_TEXT];
};

/* Has one reference. NULL if memory is short. */
struct query *query_create(struct server *server, const struct arrival *arrival);

static inline struct query *query_retain(struct query *query)
{
    query->references++;
    return query;
}

void query_release(struct query *query);

/* Both are in the server's scratch space, and good until either is called for another query. */
const struct http_head *query_head(const struct query *query);
const struct http_target *query_target(const struct query *query);

static inline const struct tenant_settings *query_tenant(const struct query *query)
{
    return tenants_get(query->server->tenants, query->key.tenant);
}

static inline struct tenant_counters *query_counters(const struct query *query)
{
    return &query->server->tenant_counters[query->key.tenant];
}

/* The `bypass` of a path that the tenant never caches, compared by its address. */
extern const char bypass_by_rule[];

/*
 * One HTTP/1.1 exchange with a tenant's parents or origins. It resolves, connects or takes a pooled
 * connection, fails over, retries when that is safe, and removes the framing from the response.
 * It knows nothing of caching. Everything here belongs to one worker.
 *
 * The user pulls. `wake` says that a call which had to wait may now go further; it comes only from
 * the kernel's poll or from a timer, never from inside a call below, and may close the upstream.
 */
#pragma once

#include "dataplane/origin/counters.h"
#include "dataplane/origin/settings.h"
#include "dataplane/stream/kernel/kernel.h"

struct http_head;
struct origins;
struct tls;
struct upstream;

struct origins_params {
    struct kernel *kernel;
    struct tls *tls; /* needed only if an origin is secure */
    struct wheel *wheel;
    const struct origin_settings *settings;
    unsigned max_exchanges;
};

/* No tenant has an origin until origins_prepare and origins_switch have been called. */
struct origins *origins_create(const struct origins_params *params, struct error *error);

/* Makes ready the origins of `count` tenants, by id; NULL stands for none. It copies the groups. */
int origins_prepare(struct origins *origins, const struct origin_group *const *groups,
                    unsigned count);

/*
 * Puts what was last prepared to use. An origin that stays keeps its health and its connections,
 * and exchanges under way go on. The name servers cannot change.
 */
void origins_switch(struct origins *origins, const struct origin_settings *settings);

/* Every upstream must be closed first. */
void origins_destroy(struct origins *origins);

bool origins_have_parents(const struct origins *origins, unsigned tenant);

/* An unsafe request has changed the URL with this digest, so parents' copies of it are avoided. */
void origins_note_write(struct origins *origins, unsigned tenant, uint64_t digest);

enum upstream_body {
    UPSTREAM_BODY_NONE,
    UPSTREAM_BODY_LENGTH,  /* the head has Content-Length, and the user writes just that much */
    UPSTREAM_BODY_CHUNKED, /* the head has Transfer-Encoding; the upstream frames what is written */
};

/* What a request needs in order to go to parents. Its spans are used only in upstream_open. */
struct parent_request {
    struct span url;  /* as in the cache's key; empty: ask only origins */
    uint64_t digest;  /* of that key */
    struct span host; /* the client's, as are the next two */
    uint16_t port;    /* or 0 */
    bool is_secure;
    bool needs_part;   /* of a version that we hold, so only a 206 will do */
    bool doubts_loops; /* this and `depth` as in routing/search.h */
    unsigned depth;
    uint64_t ticket; /* as in signals.h */
};

struct upstream_request {
    unsigned tenant;
    struct span head; /* whole, with Host as its first field, and its empty line; copied */
    struct parent_request parents;
    enum upstream_body body;
    bool idempotent; /* may be sent again after it might have arrived */
    bool is_head;    /* the response has no body */
    bool upgrade;    /* a 101 is expected, and turns the exchange into a tunnel */
    void (*wake)(void *context);
    void *context;
};

struct upstream_response {
    const struct http_head *head; /* valid until the next call on any upstream, or flush */
    uint64_t length; /* of the body that follows: 0 for HEAD, 204, 304; or HTTP_LENGTH_UNKNOWN */
    struct reward reward; /* of a final head: what it is worth to a child of this cache */
};

/* NULL if the worker has too many exchanges. Other failures come from upstream_read_head. */
struct upstream *upstream_open(struct origins *origins, const struct upstream_request *request);

/* Ends the exchange at any point. The connection is pooled if both messages were whole. */
void upstream_close(struct upstream *upstream);

/* Sends later wake-ups to another user. */
void upstream_hand_over(struct upstream *upstream, void (*wake)(void *), void *context);

/*
 * The request body, or after a 101 the client's side of the tunnel. As for a stream. Every body
 * needs its upstream_write_end, one with a length too. An origin may answer or fail before it has
 * read the body, and then gives no more room: after each wake, try to read as well.
 */
size_t upstream_room(struct upstream *upstream);
void upstream_write(struct upstream *upstream, struct span bytes);
void upstream_write_end(struct upstream *upstream);

/*
 * Returns 0 with the next response head (after a 1xx other than 101, call again), or -EAGAIN. When
 * no origin is left to try: -ETIMEDOUT, -EPROTO for a malformed response, -EMSGSIZE for a head over
 * the limit, -ELOOP if a child should ask no more parents, or another error.
 */
int upstream_read_head(struct upstream *upstream, struct upstream_response *response);

/*
 * The response body, as stream_peek: 0, -EAGAIN, -ESHUTDOWN at its proper end, or an error if it
 * was cut. The silence timeout runs only while the user waits on -EAGAIN, and not while the origin
 * waits for the request body.
 */
int upstream_peek(struct upstream *upstream, struct span *body);
void upstream_consume(struct upstream *upstream, size_t count);

/*
 * One HTTP/2 connection and its exchanges, each of which is a stream. links.c moves its bytes,
 * receive.c turns frames into requests, and respond.c turns responses into frames.
 */
#pragma once

#include <nghttp2/nghttp2.h>

#include "dataplane/base/bytes.h"
#include "dataplane/serve/arrivals.h"
#include "dataplane/serve/http2/links.h"

struct links {
    struct server *server;
    struct arrivals *arrivals;
    nghttp2_session_callbacks *callbacks;
    struct pool link_pool;
    struct pool exchange_pool;
    struct list all;
    struct list readable;
    struct list writable;
    struct list arrived; /* exchanges whose head is whole, and not yet served */
    nghttp2_nv fields[HTTP_MAX_FIELDS + 16];
};

struct link {
    struct links *links;
    struct stream *stream;
    nghttp2_session *session;
    struct list member;
    struct list readable;
    struct list writable;
    struct list exchanges;
    struct timer timer; /* runs while there is no exchange */
    uint64_t last_data; /* when a DATA frame last left */
    bool input_ended;
    bool input_paused;
};

enum pseudo_field {
    PSEUDO_METHOD,
    PSEUDO_PATH,
    PSEUDO_AUTHORITY,
    PSEUDO_COUNT,
};

/* It lasts until nghttp2 closes its stream, which may be after its request has finished. */
struct exchange {
    struct client client;
    struct link *link;
    int32_t id;
    struct list member;
    struct list arrived;
    struct timer timer; /* for the head, then for whatever is awaited from the client */

    /* The request, rewritten as HTTP/1.1 so that one strict parser judges every request. */
    nghttp2_rcbuf *pseudo[PSEUDO_COUNT];
    struct bytes head;
    struct bytes cookies;
    int fault;
    bool states_length;
    bool head_is_whole;
    struct bytes body;
    size_t body_read;
    bool body_ended;
    bool body_timed_out;
    bool awaits_body;

    struct fifo output; /* pieces, each with a hold taken */
    size_t queued;
    bool has_responded;
    bool is_finished;
    bool is_cut;
    bool is_deferred;
};

extern const struct client_operations exchange2_operations;

static inline struct server *link_server(const struct link *link)
{
    return link->links->server;
}

/* links.c: has nghttp2's queue sent at the end of this round. */
void link_want_send(struct link *link);
void link_rest(struct link *link);

/* receive.c */
void receive_set_callbacks(nghttp2_session_callbacks *callbacks);
void receive_serve_arrived(struct links *links);
void exchange_free(struct exchange *exchange);
int exchange_peek(struct client *client, struct span *body);
void exchange_consume(struct client *client, size_t count);

/* respond.c */
void respond_set_callbacks(nghttp2_session_callbacks *callbacks);
void exchange_drop_output(struct exchange *exchange);

/* Runs the exchange's timer if it waits on its client. `restart` shows progress. */
void exchange_watch(struct exchange *exchange, bool restart);

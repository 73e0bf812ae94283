/*
 * One HTTP/2 connection and its exchanges, each of which is a stream. links.c moves its bytes,
 * exchange.c begins, times and ends exchanges, head.c and upload.c turn frames into requests and
 * their bodies, and respond.c turns responses into frames.
 */
#pragma once

#include <nghttp2/nghttp2.h>

#include "dataplane/base/bytes.h"
#include "dataplane/serve/arrivals.h"
#include "dataplane/serve/http2/links.h"

/* How fast a client may abandon streams, beyond a burst of reset_burst(). */
#define RESETS_PER_SECOND 100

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
    struct timer timer;     /* runs while there is no exchange */
    uint64_t last_data;     /* when a DATA frame last left */
    uint64_t window_opened; /* when the window for request bodies last rose from nothing */
    uint64_t resets_paid;   /* when the streams abandoned so far will have been forgiven */
    size_t field_bytes;     /* summed over the exchanges */
    size_t body_bytes;      /* of requests, received and not yet taken by an origin */
    bool input_ended;
    bool input_paused;
    bool has_notice; /* a GOAWAY has asked the client to begin nothing more */
    bool is_leaving; /* its last frames are written whatever the room */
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
    size_t field_bytes; /* unpacked, trailers included, as RFC 9113 section 6.5.2 counts them */
    int fault;
    bool states_length;
    bool has_other_scheme;
    bool is_head_request;
    bool head_is_whole;
    bool is_reset; /* its stream closes only once the reset has been sent */

    struct bytes body;
    size_t body_read;
    bool body_ended;
    bool body_timed_out;
    bool awaits_body;

    /* The response body, each piece with a hold taken. Most need no more than the first. */
    struct piece first;
    struct fifo rest;
    size_t queued;
    bool has_responded;
    bool is_finished;
    bool is_cut;
    bool is_deferred;
};

static inline struct server *link_server(const struct link *link)
{
    return link->links->server;
}

static inline bool link_has_room(struct link *link)
{
    return stream_room(link->stream) > 0 || link->is_leaving;
}

/* Has nghttp2's queue sent at the end of this round. */
static inline void link_want_send(struct link *link)
{
    if (list_is_empty(&link->writable))
        list_append(&link->links->writable, &link->writable);
}

/* A browser that leaves a page cancels all of its streams at once, and may do so a few times. */
static inline uint64_t reset_burst(const struct serve_settings *settings)
{
    return settings->http2_streams + 500;
}

static inline struct exchange *exchange_of(struct client *client)
{
    return CONTAINER_OF(client, struct exchange, client);
}

static inline struct exchange *exchange_at(nghttp2_session *session, int32_t id)
{
    return nghttp2_session_get_stream_user_data(session, id);
}

/* links.c */
void link_rest(struct link *link);
void link_give_notice(struct link *link);

/* exchange.c */
void exchange_set_callbacks(nghttp2_session_callbacks *callbacks);
void exchange_free(struct exchange *exchange);
void exchange_reset(struct exchange *exchange, uint32_t code);
/* Runs the exchange's timer if it waits on its client. `restart` shows progress. */
void exchange_watch(struct exchange *exchange, bool restart);

/* head.c */
void head_set_callbacks(nghttp2_session_callbacks *callbacks);
void head_end(struct exchange *exchange);
void head_release(struct exchange *exchange);
void head_serve_arrived(struct links *links);

/* upload.c */
void upload_set_callbacks(nghttp2_session_callbacks *callbacks);
int upload_peek(struct client *client, struct span *body);
void upload_consume(struct client *client, size_t count);
void upload_release(struct exchange *exchange);
void upload_open_window(struct link *link);

/* respond.c */
extern const struct client_operations respond_operations;
void respond_set_callbacks(nghttp2_session_callbacks *callbacks);
void respond_release(struct exchange *exchange);

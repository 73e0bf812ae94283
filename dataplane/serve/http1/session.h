/* One HTTP/1 connection. sessions.c reads its heads; exchange.c frames its bodies and responses. */
#pragma once

#include "dataplane/http/chunked.h"
#include "dataplane/http/parser.h"
#include "dataplane/serve/arrivals.h"
#include "dataplane/serve/http1/sessions.h"

struct sessions {
    struct client_operations operations; /* first: a session finds its owner through them */
    struct server *server;
    struct arrivals *arrivals;
    struct pool pool;
    struct list ready;
    struct list all; /* in the order in which shedding will look at them */
    struct partial_head *spent[ARRIVAL_BATCH]; /* of the batch that is being gathered */
    unsigned spent_count;
};

/* A head that did not arrive in one piece. */
struct partial_head {
    struct http_scan scan;
    uint32_t length;
    uint32_t capacity;
    char text[];
};

enum request_body {
    REQUEST_BODY_DONE,
    REQUEST_BODY_LENGTH,
    REQUEST_BODY_CHUNKED,
    REQUEST_BODY_TUNNEL,
    REQUEST_BODY_TIMED_OUT,
};

/* An idle connection costs this and its transport's state, so it is kept small. */
struct session {
    struct client client;
    struct stream *stream;
    struct list ready;
    struct timer timer;
    union {
        struct partial_head *partial; /* between exchanges; may be NULL */
        uint64_t body_left;           /* REQUEST_BODY_LENGTH */
        struct http_chunked chunked;  /* REQUEST_BODY_CHUNKED */
    };
    uint32_t chunk_left; /* decoded payload that is still in the stream */
    uint8_t body;        /* enum request_body */
    bool in_exchange : 1;
    bool has_asked : 1;
    bool is_http10 : 1;
    bool keeps_alive : 1;
    bool body_is_checked : 1;
    bool sends_chunks : 1;
    bool ends_by_close : 1;
    struct list all;
};

static inline struct session *session_of(const struct client *client)
{
    return CONTAINER_OF(client, struct session, client);
}

static inline struct sessions *session_owner(const struct session *session)
{
    return (struct sessions *)session->client.operations;
}

extern const struct client_operations exchange_operations;

/* Starts an exchange; with no framing, one that can only refuse an unreadable request. */
void exchange_begin(struct session *session, const struct http_head *head,
                    const struct http_framing *framing);

/* Waits for the next request. */
void session_await_request(struct session *session);

/* Frees the session, and closes its stream or resets it. */
void session_end(struct session *session, bool reset);

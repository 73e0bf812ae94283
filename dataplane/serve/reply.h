/* The heads that Berth sends to clients: its Cache-Status, stored responses, and its own errors. */
#pragma once

#include "dataplane/serve/client.h"
#include "dataplane/serve/server.h"

/* What Cache-Status (RFC 9211) says of a response. */
struct cache_status {
    const char *forwarded;    /* why the request went upstream; NULL for a hit */
    const char *detail;       /* optional */
    unsigned upstream_status; /* if it differs from the response's; else 0 */
    bool stored;
    bool collapsed;
    bool stale; /* an old copy stands in for a failed fetch */
};

/* Starts a reply in the server's scratch space, without clearing the room for its pieces. */
static inline void reply_begin(struct reply *reply, const struct server *server,
                               enum reply_body body, uint64_t length)
{
    /* By field, for the reason at http_read_request_rules. */
    struct text head = server_outgoing(server);
    reply->head.data = head.data;
    reply->head.length = 0;
    reply->head.capacity = head.capacity;
    reply->head.overflowed = false;
    reply->body = body;
    reply->length = length;
    reply->fields_length = 0;
    reply->piece_count = 0;
    reply->is_last = false;
}

static inline unsigned reply_status(const struct reply *reply)
{
    const char *digits = reply->head.data + sizeof("HTTP/1.1 ") - 1;
    return (digits[0] - '0') * 100 + (digits[1] - '0') * 10 + (digits[2] - '0');
}

static inline enum reply_body reply_body_for(enum http_method method, unsigned status)
{
    if (status == 204 || status == 304)
        return REPLY_BODY_NONE;
    return method == HTTP_HEAD ? REPLY_BODY_OMITTED : REPLY_BODY_FOLLOWS;
}

/* The status line and Date of a response that Berth makes itself. */
void reply_add_own_start(struct reply *reply, unsigned status);

void reply_add_cache_status(struct reply *reply, const struct cache_status *status, int64_t ttl);

/* Age and Cache-Status, for a response from the store. */
void reply_add_age(struct reply *reply, const struct cache_status *status,
                   struct http_decision decision);

/* Gives a piece of an object its hold. With none to be had, the piece will be copied instead. */
static inline struct piece reply_pin(struct server *server, struct object *object,
                                     struct piece piece)
{
    piece.hold = pins_hold(&server->cache->pins, object);
    if (UNLIKELY(!piece.hold))
        piece.sums = NULL;
    return piece;
}

/* Ends the head with the object's stored fields, followed by `packed_bytes` of a packed body. */
static inline void reply_add_stored_fields(struct reply *reply, struct server *server,
                                           struct object *object, size_t packed_bytes)
{
    struct piece piece = object_packed_piece(object);
    piece.length = object->fields_length + packed_bytes;
    reply->fields_length = object->fields_length;
    reply->pieces[reply->piece_count++] = reply_pin(server, object, piece);
}

/* An answer of Berth's own. */
struct refusal {
    unsigned status;
    const char *text;      /* never holds anything that a client sent */
    const char *forwarded; /* as in cache_status, if the request went upstream */
    bool omit_body;
    bool is_last;
    struct span fields; /* optional: further lines of the head */
};

/* What a client has been sent. */
struct answer {
    unsigned status; /* 0 before the head */
    uint64_t bytes;  /* of the body */
};

/* Sends the whole response; the caller then finishes the exchange. */
struct answer reply_refuse(struct server *server, struct client *client,
                           const struct refusal *refusal);

/* The same for a request that cannot be read, with a fault of dataplane/http; and counts it. */
struct answer reply_refuse_fault(struct server *server, struct client *client, int fault);

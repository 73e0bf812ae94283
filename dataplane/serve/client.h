/*
 * The other end of one request, as the request steps see it: a body to read and a response to
 * write. The protocol behind it adds and removes the framing. No operation calls back.
 */
#pragma once

#include "dataplane/base/piece.h"
#include "dataplane/base/text.h"
#include "dataplane/http/head.h"

#define REPLY_MAX_PIECES 9

enum reply_body {
    REPLY_BODY_FOLLOWS,
    REPLY_BODY_OMITTED, /* as for HEAD: a known length is stated, and nothing follows */
    REPLY_BODY_NONE,    /* as for 204 and 304 */
    REPLY_BODY_TUNNEL,
};

struct reply {
    struct text head; /* an HTTP/1.1 status line and fields, without the empty line */
    enum reply_body body;
    uint64_t length; /* or HTTP_LENGTH_UNKNOWN */
    /*
     * Optionally the rest of the head, as stored with its empty line, and after those
     * `fields_length` bytes the start of a body of known length.
     */
    uint32_t fields_length;
    unsigned piece_count;
    struct piece pieces[REPLY_MAX_PIECES];
    bool is_last; /* the connection cannot be trusted with another request */
};

struct client;
struct request;

struct client_operations {
    bool is_http2;

    /* Optional. The answer will take more than one step, so the idle timeout must rest. */
    void (*park)(struct client *client);

    /* The request body, as stream_peek. -EBADMSG if it is malformed, -ETIME if it is too slow. */
    int (*peek)(struct client *client, struct span *body);
    void (*consume)(struct client *client, size_t count);

    void (*send_interim)(struct client *client, struct span head);
    void (*respond)(struct client *client, struct reply *reply);
    size_t (*room)(struct client *client);
    void (*write)(struct client *client, const struct piece *piece);
    /* Ends the exchange. If the response is not whole, the client must be able to tell. */
    void (*finish)(struct client *client, bool is_whole);
};

struct client {
    const struct client_operations *operations;
    struct request *request; /* while one is parked; the protocol resumes or cancels it */
};

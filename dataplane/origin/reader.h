/*
 * Reads an HTTP/1.1 response from a stream: its heads, then its body without the framing. Bytes are
 * shown where the stream has them; only a head that arrives in pieces is copied.
 */
#pragma once

#include "dataplane/base/bytes.h"
#include "dataplane/http/chunked.h"
#include "dataplane/http/framing.h"
#include "dataplane/http/parser.h"
#include "dataplane/stream/stream.h"

/* Starts zeroed. */
struct reader {
    struct http_framing framing; /* of the last head */
    int fault;                   /* the http_fault behind an -EPROTO */
    bool began;                  /* a byte has come */
    bool ended;                  /* the body has reached its proper end */

    uint64_t remaining; /* payload that lies next in the stream */
    struct http_chunked chunked;
    struct http_scan scan;
    struct bytes partial_head;
};

/*
 * Returns 0 with the next head, which lasts until the next call or flush. Otherwise -EAGAIN,
 * -EPROTO, -EMSGSIZE, -ECONNRESET if the stream ended first, or the stream's error.
 */
int reader_head(struct reader *reader, struct stream *stream, struct http_head *head,
                uint32_t limit, bool request_was_head);

/* As stream_peek. A body that is cut gives -ECONNRESET or the stream's error, bad chunks -EPROTO.
 */
int reader_peek(struct reader *reader, struct stream *stream, struct span *body);
void reader_consume(struct reader *reader, struct stream *stream, size_t count);

/* Leaves the reader as new. */
void reader_reset(struct reader *reader);

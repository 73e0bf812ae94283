/* A stream from a proxy, past its header: the lower stream, but with the client for its peer. */
#pragma once

#include "dataplane/base/pool.h"
#include "dataplane/stream/stream.h"

struct proxied_stream {
    struct stream stream;
    struct stream *lower;
    struct pool *pool;
    struct address client;
};

/* Takes `lower` over, unless `pool` is empty and it returns NULL. Closing it gives both back. */
struct stream *proxied_open(struct pool *pool, struct stream *lower, const struct address *client,
                            bool is_secure);

extern const struct stream_operations proxied_secure_operations;

/* For any stream: whether it is plain only because a proxy has taken the client's TLS off. */
static inline bool stream_was_tls(const struct stream *stream)
{
    return stream->operations == &proxied_secure_operations;
}

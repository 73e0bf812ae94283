#include "dataplane/stream/proxy/proxied.h"

static struct proxied_stream *proxied_of(const struct stream *stream)
{
    return CONTAINER_OF(stream, struct proxied_stream, stream);
}

static int pass_peek(struct stream *stream, struct span *input)
{
    return stream_peek(proxied_of(stream)->lower, input);
}

static void pass_consume(struct stream *stream, size_t count)
{
    stream_consume(proxied_of(stream)->lower, count);
}

static size_t pass_room(struct stream *stream)
{
    return stream_room(proxied_of(stream)->lower);
}

static void pass_write(struct stream *stream, const struct piece *pieces, unsigned count)
{
    stream_write(proxied_of(stream)->lower, pieces, count);
}

static void pass_shutdown(struct stream *stream)
{
    stream_shutdown(proxied_of(stream)->lower);
}

/* Returns the lower stream. */
static struct stream *unwrap(struct stream *stream)
{
    struct proxied_stream *proxied = proxied_of(stream);
    struct stream *lower = proxied->lower;
    pool_give(proxied->pool, proxied);
    return lower;
}

static void pass_close(struct stream *stream)
{
    stream_close(unwrap(stream));
}

static void pass_abort(struct stream *stream)
{
    stream_abort(unwrap(stream));
}

static int pass_error(const struct stream *stream)
{
    return stream_error(proxied_of(stream)->lower);
}

static bool pass_is_drained(const struct stream *stream)
{
    return stream_is_drained(proxied_of(stream)->lower);
}

static struct address client_of(const struct stream *stream)
{
    return proxied_of(stream)->client;
}

#define OPERATIONS                                                                                 \
    {                                                                                              \
        .peek = pass_peek, .consume = pass_consume, .room = pass_room, .write = pass_write,        \
        .shutdown = pass_shutdown, .close = pass_close, .abort = pass_abort, .error = pass_error,  \
        .is_drained = pass_is_drained, .peer = client_of,                                          \
    }

/* Only their addresses tell them apart, which takes a request one comparison. */
static const struct stream_operations plain_operations = OPERATIONS;
const struct stream_operations proxied_secure_operations = OPERATIONS;

static void pass_ready(struct stream *lower)
{
    struct stream *stream = lower->user;
    stream->ready(stream);
}

struct stream *proxied_open(struct pool *pool, struct stream *lower, const struct address *client,
                            bool is_secure)
{
    struct proxied_stream *proxied = pool_take(pool);
    if (!proxied)
        return NULL;
    *proxied = (struct proxied_stream){.stream.operations = is_secure ? &proxied_secure_operations
                                                                      : &plain_operations,
                                       .lower = lower,
                                       .pool = pool,
                                       .client = *client};
    lower->ready = pass_ready;
    lower->user = &proxied->stream;
    return &proxied->stream;
}

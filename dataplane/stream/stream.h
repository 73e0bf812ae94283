/*
 * A non-blocking byte stream, whatever carries it. A stream belongs to one worker.
 *
 * The transport calls `ready` when something may have changed: input, its end, a failure, a
 * finished connect, or room after stream_room returned 0. The call comes only from the transport's
 * poll or from a timer, never from inside a call below, and it is not repeated for input that the
 * user leaves unread. Writes are queued, and leave when the worker flushes the transport.
 */
#pragma once

#include <errno.h>

#include "dataplane/base/address.h"
#include "dataplane/base/piece.h"
#include "dataplane/base/span.h"

struct stream;

struct stream_operations {
    int (*peek)(struct stream *stream, struct span *input);
    void (*consume)(struct stream *stream, size_t count);
    size_t (*room)(struct stream *stream);
    void (*write)(struct stream *stream, const struct piece *pieces, unsigned count);
    void (*shutdown)(struct stream *stream);
    void (*close)(struct stream *stream);
    void (*abort)(struct stream *stream);
    int (*error)(const struct stream *stream);
    bool (*is_drained)(const struct stream *stream);
    struct address (*peer)(const struct stream *stream);
};

struct stream {
    const struct stream_operations *operations;
    void (*ready)(struct stream *stream); /* set by the user, as is `user` */
    void *user;
};

/* How a transport hands over the connections that it accepts. */
struct stream_acceptor {
    /* Sets the stream's `ready`, which is then called, or returns an error to have it reset. */
    int (*accept)(void *context, struct stream *stream);
    /* The transport is full. Aborts one idle stream and returns true, if there is one. */
    bool (*shed)(void *context);
    void *context;
    /* As `accept`, for a listener whose clients speak TLS. */
    int (*accept_secure)(void *context, struct stream *stream);
};

/*
 * Shows the next run of input without consuming it. Returns 0 with at least one byte, -EAGAIN,
 * -ESHUTDOWN once the peer has finished sending, or the error that broke the stream. The bytes stay
 * in place, even once consumed, until this stream is peeked again or closed, or the transport is
 * flushed. More may lie behind the run, to be seen when it is consumed.
 */
static inline int stream_peek(struct stream *stream, struct span *input)
{
    return stream->operations->peek(stream, input);
}

static inline void stream_consume(struct stream *stream, size_t count)
{
    stream->operations->consume(stream, count);
}

/* How many more bytes the stream wants queued. 0 while it connects, is full or is broken. */
static inline size_t stream_room(struct stream *stream)
{
    return stream->operations->room(stream);
}

/*
 * Queues all of the pieces, even beyond the room: the room is advice, which a writer of bodies
 * follows. On a broken stream it does nothing; if memory runs out, the stream breaks.
 */
static inline void stream_write(struct stream *stream, const struct piece *pieces, unsigned count)
{
    stream->operations->write(stream, pieces, count);
}

static inline void stream_write_copy(struct stream *stream, struct span bytes)
{
    struct piece piece = {.data = bytes.data, .length = (uint32_t)bytes.length};
    stream_write(stream, &piece, 1);
}

/* Ends the output after what is queued. Input goes on. */
static inline void stream_shutdown(struct stream *stream)
{
    stream->operations->shutdown(stream);
}

/*
 * Gives the stream up. The transport still delivers what is queued, and for a bounded time discards
 * input, so that a reset does not destroy the last response.
 */
static inline void stream_close(struct stream *stream)
{
    stream->operations->close(stream);
}

/* Gives the stream up with a reset, dropping what is queued. */
static inline void stream_abort(struct stream *stream)
{
    stream->operations->abort(stream);
}

/* 0, or what broke the stream. -ETIMEDOUT: the peer took none of the output for the send timeout.
 */
static inline int stream_error(const struct stream *stream)
{
    return stream->operations->error(stream);
}

/* Whether nothing that was written is still queued, so that an abort would lose no output. */
static inline bool stream_is_drained(const struct stream *stream)
{
    return stream->operations->is_drained(stream);
}

static inline struct address stream_peer(const struct stream *stream)
{
    return stream->operations->peer(stream);
}

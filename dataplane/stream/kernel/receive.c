/*
 * Reading a socket. Events are edge-triggered, and a read that does not fill its buffer has emptied
 * the socket, so no read is spent on learning that.
 */
#include "dataplane/stream/kernel/state.h"

/* Between two flushes. A stream that has more waits for the next poll, behind the others. */
#define READS_PER_ROUND 4

#define DISCARD_BYTES (256 * KIB)

static struct pool *buffers_of(struct socket *socket)
{
    return socket->accepted ? &socket->kernel->accepted_buffers : &socket->kernel->outgoing_buffers;
}

void socket_drop_input(struct socket *socket)
{
    if (!socket->buffer)
        return;
    pool_give(buffers_of(socket), socket->buffer);
    counter_subtract(&socket->kernel->counters.kernel_buffers, 1);
    socket->buffer = NULL;
    socket->input.length = 0;
}

static void end_input(struct socket *socket, int cause)
{
    if (cause)
        socket_break(socket, cause);
    /* EPIPE is a reset that followed a FIN: the input was whole. */
    bool whole = socket->error == 0 || socket->error == -EPIPE;
    socket->input_end = whole ? -ESHUTDOWN : socket->error;
}

/* Returns how many bytes came. If none did, it has recorded why. */
static size_t receive(struct socket *socket, char *buffer, size_t capacity, int flags)
{
    struct kernel_counters *counters = &socket->kernel->counters;
    counter_increment(&counters->kernel_reads);
    ssize_t count = recv(socket->watch.descriptor, buffer, capacity, flags);
    if (count > 0) {
        socket->readable = (size_t)count == capacity || socket->peer_ended;
        return (size_t)count;
    }
    if (count < 0 && errno == EAGAIN && !socket->error) {
        counter_increment(&counters->kernel_empty_reads);
        socket->readable = false;
    } else {
        end_input(socket, count < 0 ? -errno : 0);
    }
    return 0;
}

static bool take_turn(struct socket *socket)
{
    if (socket->read_round != socket->kernel->round) {
        socket->read_round = socket->kernel->round;
        socket->reads = 0;
    }
    if (socket->reads == READS_PER_ROUND) {
        kernel_stream_notify(&socket->stream);
        return false;
    }
    socket->reads++;
    return true;
}

static void fill(struct socket *socket)
{
    struct kernel_counters *counters = &socket->kernel->counters;
    struct pool *buffers = buffers_of(socket);
    socket->buffer = pool_take(buffers);
    if (!socket->buffer) {
        socket_break(socket, -ENOMEM);
        socket->input_end = -ENOMEM;
        return;
    }
    counter_increment(&counters->kernel_buffers);
    size_t count = receive(socket, socket->buffer, buffers->item_size, 0);
    counter_add(&counters->kernel_received_bytes, count);
    socket->input = (struct span){socket->buffer, count};
    if (count == 0)
        socket_drop_input(socket);
}

static int input_status(const struct socket *socket)
{
    if (socket->input.length > 0)
        return 0;
    return socket->input_end ? socket->input_end : -EAGAIN;
}

int socket_peek(struct stream *stream, struct span *input)
{
    struct socket *socket = socket_of(stream);
    if (socket->input.length == 0) {
        socket_drop_input(socket);
        if (socket->readable && !socket->input_end && take_turn(socket))
            fill(socket);
    }
    *input = socket->input;
    return input_status(socket);
}

int kernel_stream_probe(struct stream *stream, bool afresh)
{
    struct socket *socket = socket_of(stream);
    bool suspect = afresh || socket->readable || (socket->watch.events & ~EPOLLOUT);
    char byte;
    if (suspect && input_status(socket) == -EAGAIN && receive(socket, &byte, 1, MSG_PEEK) > 0)
        return 0;
    return input_status(socket);
}

void socket_discard_input(struct socket *socket)
{
    if (!socket->readable || socket->input_end)
        return;
    /* On a TCP socket, MSG_TRUNC drops the bytes without copying them. */
    static char untouched[DISCARD_BYTES];
    receive(socket, untouched, sizeof(untouched), MSG_TRUNC);
    if (socket->readable && !socket->input_end)
        watch_defer(socket->kernel, &socket->watch);
}

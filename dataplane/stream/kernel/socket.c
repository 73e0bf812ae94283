/* A socket's life, its events, and the stream operations on it. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "dataplane/stream/kernel/state.h"

#define MAX_OUTGOING (64 * KIB)
#define MAX_INPUT_BUFFERS (16 * KIB)

/* Requests are small and responses large. The odd line keeps buffers on different cache sets. */
#define ACCEPTED_BUFFER_BYTES (16 * KIB + CACHE_LINE)
#define OUTGOING_BUFFER_BYTES (64 * KIB + CACHE_LINE)

/* Bounds the kernel's memory for a slow reader, without limiting what is in flight. */
#define KERNEL_UNSENT_BYTES (256 * KIB)

int sockets_init(struct kernel *kernel)
{
    size_t capacity = kernel->params.max_connections + MAX_OUTGOING;
    if (pool_init(&kernel->sockets, sizeof(struct socket), capacity) < 0 ||
        pool_init(&kernel->accepted_buffers, ACCEPTED_BUFFER_BYTES, MAX_INPUT_BUFFERS) < 0 ||
        pool_init(&kernel->outgoing_buffers, OUTGOING_BUFFER_BYTES, MAX_INPUT_BUFFERS) < 0)
        return -ENOMEM;
    return output_memory_init(&kernel->output_memory, &kernel->counters);
}

void sockets_release(struct kernel *kernel)
{
    list_splice(&kernel->open, &kernel->lingering);
    for (struct list *link; (link = list_pop(&kernel->open));) {
        struct socket *socket = CONTAINER_OF(link, struct socket, member);
        if (socket->output.length > 0)
            socket_prepare_reset(socket->watch.descriptor);
        socket_free(socket);
    }
    pool_release(&kernel->sockets);
    pool_release(&kernel->accepted_buffers);
    pool_release(&kernel->outgoing_buffers);
    output_memory_release(&kernel->output_memory);
}

/* These options only tune: a connection works without them. */
void socket_tune(int descriptor)
{
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(descriptor, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){KERNEL_UNSENT_BYTES},
               sizeof(int));
}

void socket_prepare_reset(int descriptor)
{
    struct linger at_once = {.l_onoff = 1, .l_linger = 0};
    setsockopt(descriptor, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
}

static uint64_t *gauge_of(struct socket *socket)
{
    struct kernel_counters *counters = &socket->kernel->counters;
    return socket->accepted ? &counters->kernel_connections
                            : &counters->kernel_outgoing_connections;
}

void socket_free(struct socket *socket)
{
    struct kernel *kernel = socket->kernel;
    socket_drop_input(socket);
    output_remove(&socket->output, &kernel->output_memory, socket->output.length);
    timer_cancel(&socket->timer);
    list_remove(&socket->member);
    list_remove(&socket->unflushed);
    watch_stop(kernel, &socket->watch);
    close(socket->watch.descriptor);
    counter_subtract(gauge_of(socket), 1);
    pool_give(&kernel->sockets, socket);
}

void socket_schedule_flush(struct socket *socket)
{
    if (list_is_empty(&socket->unflushed))
        list_append(&socket->kernel->unflushed, &socket->unflushed);
}

void socket_break(struct socket *socket, int error)
{
    if (socket->error)
        return;
    struct kernel *kernel = socket->kernel;
    if (error == -ENOMEM || error == -ENOBUFS)
        kernel_note_shortage(kernel, error);
    counter_increment(&kernel->counters.kernel_broken);
    socket->error = error;
    /* What arrived before a reset can still be read: it may be the answer that explains it. */
    if (error == -ECONNRESET || error == -EPIPE)
        socket->readable = socket->peer_ended = true;
    else if (!socket->input_end)
        socket->input_end = error;
    socket->connecting = false;
    output_remove(&socket->output, &kernel->output_memory, socket->output.length);
    timer_cancel(&socket->timer);
    watch_defer(kernel, &socket->watch);
}

static void collect_error(struct socket *socket)
{
    int cause = 0;
    getsockopt(socket->watch.descriptor, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof(cause)});
    if (cause)
        socket_break(socket, -cause);
}

static void handle_events(struct watch *watch, uint32_t events)
{
    struct socket *socket = CONTAINER_OF(watch, struct socket, watch);
    /* Nearly every report has EPOLLOUT. Alone, it is news only to one who waited for it. */
    bool news = events != EPOLLOUT || socket->connecting || socket->error;
    if (UNLIKELY(events & EPOLLERR))
        collect_error(socket);
    socket->readable |= (events & (EPOLLIN | EPOLLRDHUP | EPOLLHUP)) != 0;
    socket->peer_ended |= (events & (EPOLLRDHUP | EPOLLHUP)) != 0;
    if (events & EPOLLOUT) {
        socket->connecting = socket->blocked = false;
        if (socket->output.length > 0 || socket->ending != socket->ended)
            socket_schedule_flush(socket);
    }

    if (socket->closed) {
        socket_schedule_flush(socket);
        return;
    }
    if (socket->wants_room && !socket->blocked && output_room(&socket->output) > 0) {
        socket->wants_room = false;
        news = true;
    }
    if (news || socket->notified) {
        socket->notified = false;
        socket->stream.ready(&socket->stream);
    }
}

static void socket_consume(struct stream *stream, size_t count)
{
    struct socket *socket = socket_of(stream);
    if (count == 0)
        return;
    socket->input = span_after(socket->input, count);
    if (socket->input.length == 0)
        socket_schedule_flush(socket); /* which gives the buffer back */
}

static size_t socket_room(struct stream *stream)
{
    struct socket *socket = socket_of(stream);
    if (socket->error || socket->ending)
        return 0;
    size_t room = socket->connecting || socket->blocked ? 0 : output_room(&socket->output);
    socket->wants_room |= room == 0;
    return room;
}

static void socket_write(struct stream *stream, const struct piece *pieces, unsigned count)
{
    struct socket *socket = socket_of(stream);
    if (socket->ending)
        return;
    for (unsigned i = 0; i < count && !socket->error; i++)
        if (output_add(&socket->output, &socket->kernel->output_memory, &pieces[i]) < 0)
            socket_break(socket, -ENOMEM);
    socket->wants_room |= output_room(&socket->output) == 0;
    socket_schedule_flush(socket);
}

static void socket_shutdown(struct stream *stream)
{
    struct socket *socket = socket_of(stream);
    socket->ending = true;
    socket_schedule_flush(socket);
}

static void socket_abort(struct stream *stream)
{
    struct socket *socket = socket_of(stream);
    socket_prepare_reset(socket->watch.descriptor);
    socket_free(socket);
}

static void socket_close(struct stream *stream)
{
    struct socket *socket = socket_of(stream);
    socket->closed = true;
    socket_drop_input(socket);
    watch_set_busy(socket->kernel, &socket->watch, true);
    if (socket->connecting && socket->output.length == 0)
        socket_free(socket);
    else
        socket_shutdown(stream);
}

static int socket_error(const struct stream *stream)
{
    return socket_of(stream)->error;
}

/* A reset also destroys what the kernel has taken and not delivered. */
static bool socket_is_drained(const struct stream *stream)
{
    const struct socket *socket = socket_of(stream);
    return socket->output.length == 0 && (socket->error || socket_unacknowledged(socket) == 0);
}

static struct address socket_peer(const struct stream *stream)
{
    return socket_of(stream)->peer;
}

static const struct stream_operations operations = {
    .peek = socket_peek,
    .consume = socket_consume,
    .room = socket_room,
    .write = socket_write,
    .shutdown = socket_shutdown,
    .close = socket_close,
    .abort = socket_abort,
    .error = socket_error,
    .is_drained = socket_is_drained,
    .peer = socket_peer,
};

struct socket *socket_adopt(struct kernel *kernel, int descriptor, const struct address *peer,
                            bool accepted)
{
    struct socket *socket = pool_take(&kernel->sockets);
    if (socket) {
        *socket = (struct socket){.stream.operations = &operations,
                                  .kernel = kernel,
                                  .accepted = accepted,
                                  .peer = *peer};
        if (watch_start(kernel, &socket->watch, descriptor,
                        EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET, handle_events) == 0) {
            list_append(&kernel->open, &socket->member);
            list_init(&socket->unflushed);
            timer_init(&socket->timer, socket_check_delivery);
            watch_set_busy(kernel, &socket->watch, true);
            counter_increment(gauge_of(socket));
            return socket;
        }
        pool_give(&kernel->sockets, socket);
    }
    kernel_note_shortage(kernel, -ENOMEM);
    socket_prepare_reset(descriptor);
    close(descriptor);
    return NULL;
}

struct stream *kernel_connect(struct kernel *kernel, const struct address *address, uint16_t port)
{
    struct sockaddr_storage target;
    socklen_t length = address_to_socket(address, port, &target);
    int type = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
    int descriptor = socket(target.ss_family, type, 0);
    /* Where IPv6 is absent, an IPv4 socket stands in, and its connect reports just that. */
    if (descriptor < 0 && errno == EAFNOSUPPORT)
        descriptor = socket(AF_INET, type, 0);
    if (descriptor < 0) {
        kernel_note_shortage(kernel, -errno);
        return NULL;
    }
    socket_tune(descriptor);
    int status = connect(descriptor, (struct sockaddr *)&target, length) < 0 ? -errno : 0;
    struct socket *opened = socket_adopt(kernel, descriptor, address, false);
    if (!opened)
        return NULL;
    counter_increment(&kernel->counters.kernel_connects);
    opened->connecting = true;
    if (status < 0 && status != -EINPROGRESS)
        socket_break(opened, status);
    return &opened->stream;
}

void kernel_stream_park(struct stream *stream, bool parked)
{
    struct socket *socket = socket_of(stream);
    watch_set_busy(socket->kernel, &socket->watch, !parked);
}

void kernel_stream_notify(struct stream *stream)
{
    struct socket *socket = socket_of(stream);
    socket->notified = true;
    watch_defer(socket->kernel, &socket->watch);
}

bool kernel_stream_is_connecting(const struct stream *stream)
{
    return socket_of(stream)->connecting;
}

uint64_t kernel_stream_sent(const struct stream *stream)
{
    return socket_of(stream)->sent;
}

bool kernel_stream_has_output(const struct stream *stream)
{
    return socket_of(stream)->output.length > 0;
}

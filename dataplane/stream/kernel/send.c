/* Writing to a socket, the send timeout, and the orderly end of a socket that its user closed. */
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include "dataplane/stream/kernel/state.h"

#define VECTORS_PER_WRITE 512

/* Delivery is checked this often within the send timeout, so that fires at most a quarter late. */
#define DELIVERY_CHECKS 4

/* How long a closed socket waits for the peer's end, once its output is delivered. */
#define LINGER_TIME (2 * SECOND)

static void check_later(struct socket *socket, uint64_t delay)
{
    struct wheel *wheel = socket->kernel->params.wheel;
    timer_arm(wheel, &socket->timer, wheel->now + delay);
}

static uint64_t check_interval(const struct socket *socket)
{
    return socket->kernel->params.send_timeout / DELIVERY_CHECKS;
}

size_t socket_unacknowledged(const struct socket *socket)
{
    int count = 0;
    ioctl(socket->watch.descriptor, SIOCOUTQ, &count);
    return (size_t)count;
}

/*
 * Progress is what the peer has acknowledged, not what the kernel has taken: the kernel asks for
 * more only when much of its buffer is free, which a slow but live reader may take minutes to do.
 */
void socket_check_delivery(struct timer *timer)
{
    struct socket *socket = CONTAINER_OF(timer, struct socket, timer);
    size_t unacknowledged = socket_unacknowledged(socket);
    if (unacknowledged == 0 && socket->output.length == 0) {
        if (socket->closed)
            socket_free(socket);
        return;
    }

    uint64_t delivered = socket->sent - unacknowledged;
    socket->stalled_checks = delivered == socket->delivered ? socket->stalled_checks + 1 : 0;
    socket->delivered = delivered;
    if (socket->stalled_checks < DELIVERY_CHECKS) {
        check_later(socket, check_interval(socket));
        return;
    }
    counter_increment(&socket->kernel->counters.kernel_send_timeouts);
    socket_break(socket, -ETIMEDOUT);
}

/* One write a flush, so that no stream keeps the worker from the others. */
static void send_output(struct socket *socket)
{
    struct kernel *kernel = socket->kernel;
    struct iovec vectors[VECTORS_PER_WRITE];
    size_t offered;
    struct msghdr message = {.msg_iov = vectors};
    message.msg_iovlen = output_gather(&socket->output, vectors, COUNT_OF(vectors), &offered);

    /* The shutdown that follows the last bytes pushes them, in one segment with the FIN. */
    bool last = socket->ending && offered == socket->output.length;
    int flags = MSG_NOSIGNAL | (last ? MSG_MORE : 0);
    int descriptor = socket->watch.descriptor;
    ssize_t count = message.msg_iovlen == 1 ? send(descriptor, vectors[0].iov_base, offered, flags)
                                            : sendmsg(descriptor, &message, flags);
    counter_increment(&kernel->counters.kernel_writes);
    if (count < 0 && errno != EAGAIN) {
        socket_break(socket, -errno);
        return;
    }

    size_t taken = count < 0 ? 0 : (size_t)count;
    socket->sent += taken;
    counter_add(&kernel->counters.kernel_sent_bytes, taken);
    output_remove(&socket->output, &kernel->output_memory, taken);
    socket->blocked = taken < offered;
    if (socket->blocked) {
        if (!timer_is_armed(&socket->timer))
            check_later(socket, check_interval(socket));
        return;
    }
    if (socket->output.length > 0)
        socket_schedule_flush(socket);
    if (socket->wants_room && !socket->closed)
        watch_defer(kernel, &socket->watch);
}

static void start_lingering(struct socket *socket)
{
    struct kernel *kernel = socket->kernel;
    socket->lingering = true;
    watch_set_busy(kernel, &socket->watch, false);
    check_later(socket, MIN_OF(LINGER_TIME, kernel->params.send_timeout));
    if (socket->accepted) {
        list_remove(&socket->member);
        list_append(&kernel->lingering, &socket->member);
    }
}

void socket_flush(struct socket *socket)
{
    if (socket->input.length == 0)
        socket_drop_input(socket);
    if (socket->output.length > 0 && !socket->blocked && !socket->connecting)
        send_output(socket);
    if (LIKELY(!socket->ending))
        return;

    bool drained = socket->output.length == 0 && !socket->connecting;
    if (socket->closed) {
        socket_discard_input(socket);
        /* A plain close would let the peer take output that was cut short for whole. */
        if (socket->error)
            socket_prepare_reset(socket->watch.descriptor);
        if (socket->error || (drained && socket->input_end)) {
            socket_free(socket);
            return;
        }
    }
    if (drained && !socket->ended && !socket->error) {
        shutdown(socket->watch.descriptor, SHUT_WR);
        socket->ended = true;
    }
    if (drained && socket->closed && !socket->lingering)
        start_lingering(socket);
}

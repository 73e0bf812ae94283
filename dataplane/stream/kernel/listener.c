/* Listening sockets: one for each worker and address, among which the kernel spreads clients. */
#include <netinet/in.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "dataplane/stream/kernel/state.h"

#define BACKLOG 65535 /* the kernel lowers it to net.core.somaxconn */
#define ACCEPTS_PER_POLL 32
#define SHORTAGE_PAUSE (50 * MILLISECOND)

struct listener {
    struct watch watch; /* level-triggered */
    struct list member;
    struct kernel *kernel;
    struct timer pause;
    /*
     * Linux gives the lowest free descriptor, so one this high means that the process has nearly
     * run out. The rest are kept for origins: without them no client's miss could be served.
     */
    rlim_t descriptor_ceiling;
    bool is_secure;
};

static bool shed_one(struct kernel *kernel)
{
    const struct stream_acceptor *acceptor = &kernel->params.acceptor;
    if (!list_is_empty(&kernel->lingering))
        socket_free(CONTAINER_OF(kernel->lingering.next, struct socket, member));
    else if (!acceptor->shed || !acceptor->shed(acceptor->context))
        return false;
    counter_increment(&kernel->counters.kernel_shed);
    return true;
}

static bool make_room(struct listener *listener, int descriptor)
{
    struct kernel *kernel = listener->kernel;
    uint64_t before = kernel->counters.kernel_connections;
    if ((rlim_t)descriptor >= listener->descriptor_ceiling)
        kernel_note_shortage(kernel, -EMFILE);
    else if (before < kernel->params.max_connections)
        return true;
    return shed_one(kernel) && kernel->counters.kernel_connections < before;
}

static void admit(struct listener *listener, int descriptor, const struct address *peer)
{
    struct kernel *kernel = listener->kernel;
    const struct stream_acceptor *acceptor = &kernel->params.acceptor;
    if (!make_room(listener, descriptor)) {
        counter_increment(&kernel->counters.kernel_refused);
        socket_prepare_reset(descriptor);
        close(descriptor);
        return;
    }
    struct socket *socket = socket_adopt(kernel, descriptor, peer, true);
    if (socket && (listener->is_secure ? acceptor->accept_secure : acceptor->accept)(
                      acceptor->context, &socket->stream) == 0) {
        counter_increment(&kernel->counters.kernel_accepted);
        kernel_stream_notify(&socket->stream);
        return;
    }
    counter_increment(&kernel->counters.kernel_refused);
    if (socket)
        stream_abort(&socket->stream);
}

static void resume(struct timer *timer)
{
    struct listener *listener = CONTAINER_OF(timer, struct listener, pause);
    watch_change(listener->kernel, &listener->watch, EPOLLIN);
}

/* The client stays in the backlog. Unless room can be made, wait rather than spin on it. */
static void endure_shortage(struct listener *listener, int cause)
{
    struct kernel *kernel = listener->kernel;
    kernel_note_shortage(kernel, cause);
    if (shed_one(kernel))
        return;
    watch_change(kernel, &listener->watch, 0);
    timer_arm(kernel->params.wheel, &listener->pause, kernel->params.wheel->now + SHORTAGE_PAUSE);
}

static void accept_clients(struct watch *watch, uint32_t events UNUSED)
{
    struct listener *listener = CONTAINER_OF(watch, struct listener, watch);
    for (unsigned i = 0; i < ACCEPTS_PER_POLL; i++) {
        struct sockaddr_storage from = {0};
        int descriptor = accept4(watch->descriptor, (struct sockaddr *)&from,
                                 &(socklen_t){sizeof(from)}, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (descriptor < 0) {
            /* A shortage is reported even if nobody waits, and only the first try knows of one. */
            bool shortage =
                errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM;
            if (shortage && i == 0)
                endure_shortage(listener, -errno);
            return;
        }
        struct address peer = address_from_socket((struct sockaddr *)&from);
        admit(listener, descriptor, &peer);
    }
}

/* Returns a descriptor. */
static int open_bound(const struct address *address, uint16_t port, bool shared)
{
    struct sockaddr_storage local;
    socklen_t length = address_to_socket(address, port, &local);
    int descriptor = socket(local.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -errno;
    const int on = 1;
    setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
    if (shared)
        setsockopt(descriptor, SOL_SOCKET, SO_REUSEPORT, &on, sizeof(on));
    if (local.ss_family == AF_INET6)
        setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on));
    if (bind(descriptor, (struct sockaddr *)&local, length) == 0)
        return descriptor;
    int status = -errno;
    close(descriptor);
    return status;
}

static rlim_t descriptor_ceiling(void)
{
    struct rlimit limit = {.rlim_cur = RLIM_INFINITY};
    getrlimit(RLIMIT_NOFILE, &limit);
    return limit.rlim_cur - limit.rlim_cur / 8;
}

static int add_listener(struct kernel *kernel, int descriptor, bool is_secure)
{
    socket_tune(descriptor);
    if (listen(descriptor, BACKLOG) < 0)
        return -errno;
    struct listener *listener = malloc(sizeof(*listener));
    if (!listener)
        return -ENOMEM;
    *listener = (struct listener){
        .kernel = kernel, .descriptor_ceiling = descriptor_ceiling(), .is_secure = is_secure};
    int status = watch_start(kernel, &listener->watch, descriptor, EPOLLIN, accept_clients);
    if (status < 0) {
        free(listener);
        return status;
    }
    timer_init(&listener->pause, resume);
    list_append(&kernel->listeners, &listener->member);
    return 0;
}

static int listen_with_each(struct kernel *const *kernels, unsigned count,
                            const struct address *address, uint16_t port, bool is_secure)
{
    /* A shared port would quietly join another daemon's, so first see that it can be had alone. */
    int descriptor = open_bound(address, port, false);
    if (descriptor < 0)
        return descriptor;
    close(descriptor);

    for (unsigned i = 0; i < count; i++) {
        descriptor = open_bound(address, port, count > 1);
        if (descriptor < 0)
            return descriptor;
        int status = add_listener(kernels[i], descriptor, is_secure);
        if (status < 0) {
            close(descriptor);
            return status;
        }
    }
    return 0;
}

static const char *remedy_for(int cause)
{
    switch (cause) {
    case -EADDRINUSE:
        return "stop what listens there, or choose another port";
    case -EACCES:
        return "choose a port above 1023, or run with CAP_NET_BIND_SERVICE";
    case -EADDRNOTAVAIL:
    case -EAFNOSUPPORT:
    case -EINVAL:
        return "choose an address that this machine has";
    default:
        return "raise the process's limits";
    }
}

int kernel_listen(struct kernel *const *kernels, unsigned count, const struct address *address,
                  uint16_t port, bool is_secure, struct error *error)
{
    int status = listen_with_each(kernels, count, address, port, is_secure);
    if (status == 0)
        return 0;
    char text[ADDRESS_TEXT_SIZE];
    return error_set(error, status, "cannot listen on %s port %u: %s; %s",
                     address_format(address, text), port, strerror(-status), remedy_for(status));
}

void listeners_close(struct kernel *kernel)
{
    list_for_each_safe(link, &kernel->listeners) {
        struct listener *listener = CONTAINER_OF(link, struct listener, member);
        timer_cancel(&listener->pause);
        watch_stop(kernel, &listener->watch);
        close(listener->watch.descriptor);
        free(listener);
    }
    list_init(&kernel->listeners);
}

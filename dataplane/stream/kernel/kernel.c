/* The epoll set: its watches, the poll and the flush. */
#include <limits.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

#include "dataplane/stream/kernel/state.h"

#define EVENTS_PER_POLL 256

static int control(struct kernel *kernel, int operation, struct watch *watch, uint32_t events)
{
    struct epoll_event event = {.events = events, .data.ptr = watch};
    return epoll_ctl(kernel->epoll, operation, watch->descriptor, &event) < 0 ? -errno : 0;
}

int watch_start(struct kernel *kernel, struct watch *watch, int descriptor, uint32_t events,
                void (*handle)(struct watch *, uint32_t))
{
    *watch = (struct watch){.handle = handle, .descriptor = descriptor};
    list_init(&watch->due);
    return control(kernel, EPOLL_CTL_ADD, watch, events);
}

int watch_change(struct kernel *kernel, struct watch *watch, uint32_t events)
{
    return control(kernel, EPOLL_CTL_MOD, watch, events);
}

void watch_set_busy(struct kernel *kernel, struct watch *watch, bool busy)
{
    kernel->busy_watches += (int)busy - (int)watch->busy;
    watch->busy = busy;
}

void watch_defer(struct kernel *kernel, struct watch *watch)
{
    if (list_is_empty(&watch->due))
        list_append(&kernel->due, &watch->due);
}

void watch_stop(struct kernel *kernel, struct watch *watch)
{
    watch_set_busy(kernel, watch, false);
    list_remove(&watch->due);
}

/* The waker is edge-triggered, so every write is reported and its count need not be read. */
static void handle_wake(struct watch *watch UNUSED, uint32_t events UNUSED)
{
}

static int open_epoll(struct kernel *kernel)
{
    kernel->epoll = epoll_create1(EPOLL_CLOEXEC);
    if (kernel->epoll < 0)
        return -errno;
    int waker = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (waker < 0)
        return -errno;
    return watch_start(kernel, &kernel->waker, waker, EPOLLIN | EPOLLET, handle_wake);
}

struct kernel *kernel_create(const struct kernel_params *params, struct error *error)
{
    struct kernel *kernel = calloc(1, sizeof(*kernel));
    if (!kernel) {
        error_format(error, "out of memory for a worker's sockets");
        return NULL;
    }
    kernel->params = *params;
    kernel->waker.descriptor = -1;
    list_init(&kernel->due);
    list_init(&kernel->unflushed);
    list_init(&kernel->open);
    list_init(&kernel->lingering);
    list_init(&kernel->listeners);

    int status = open_epoll(kernel);
    if (status == 0)
        status = sockets_init(kernel);
    if (status < 0) {
        error_format(error, "cannot prepare a worker's sockets: %s; raise the process's limits",
                     strerror(-status));
        kernel_destroy(kernel);
        return NULL;
    }
    return kernel;
}

void kernel_destroy(struct kernel *kernel)
{
    if (!kernel)
        return;
    listeners_close(kernel);
    sockets_release(kernel);
    if (kernel->waker.descriptor >= 0)
        close(kernel->waker.descriptor);
    if (kernel->epoll >= 0)
        close(kernel->epoll);
    free(kernel);
}

const struct kernel_counters *kernel_counters(const struct kernel *kernel)
{
    return &kernel->counters;
}

void kernel_note_shortage(struct kernel *kernel, int cause)
{
    bool descriptors = cause == -EMFILE || cause == -ENFILE;
    counter_increment(descriptors ? &kernel->counters.kernel_out_of_descriptors
                                  : &kernel->counters.kernel_out_of_memory);
    if (log_limit_allows(&kernel->shortage_log, kernel->params.wheel->now))
        log_warning("shedding connections: %s%s", strerror(-cause),
                    descriptors ? "; raise the limit on open files (ulimit -n)" : "");
}

static bool has_work_at_hand(const struct kernel *kernel)
{
    return !list_is_empty(&kernel->due) || !list_is_empty(&kernel->unflushed);
}

bool kernel_has_work(const struct kernel *kernel)
{
    return kernel->busy_watches > 0 || has_work_at_hand(kernel);
}

static int wait_for_events(struct kernel *kernel, struct epoll_event *events, uint64_t timeout)
{
    if (timeout > 0 && !kernel->coarse_waits) {
        struct timespec span = {(time_t)(timeout / SECOND), (long)(timeout % SECOND * 1000)};
        int count = epoll_pwait2(kernel->epoll, events, EVENTS_PER_POLL, &span, NULL);
        if (count >= 0 || errno == EINTR)
            return count;
        kernel->coarse_waits = true;
    }
    uint64_t milliseconds = timeout / MILLISECOND + (timeout % MILLISECOND != 0);
    return epoll_wait(kernel->epoll, events, EVENTS_PER_POLL, (int)MIN_OF(milliseconds, INT_MAX));
}

unsigned kernel_poll(struct kernel *kernel, uint64_t timeout)
{
    if (has_work_at_hand(kernel))
        timeout = 0;
    struct epoll_event events[EVENTS_PER_POLL];
    int count = wait_for_events(kernel, events, timeout);
    counter_increment(&kernel->counters.kernel_polls);
    if (timeout > 0) {
        uint64_t now = clock_now();
        kernel->params.wheel->now = MAX_OF(now, kernel->params.wheel->now);
    }

    /* Events are noted before any is handled, because a handler may free another watch. */
    for (int i = 0; i < count; i++) {
        struct watch *watch = events[i].data.ptr;
        watch->events |= events[i].events;
        watch_defer(kernel, watch);
    }

    struct list batch;
    list_init(&batch);
    list_splice(&batch, &kernel->due);
    unsigned handled = 0;
    for (struct list *link; (link = list_pop(&batch)); handled++) {
        struct watch *watch = CONTAINER_OF(link, struct watch, due);
        uint32_t reported = watch->events;
        watch->events = 0;
        watch->handle(watch, reported);
    }
    return handled;
}

void kernel_flush(struct kernel *kernel)
{
    kernel->round++;
    struct list batch;
    list_init(&batch);
    list_splice(&batch, &kernel->unflushed);
    for (struct list *link; (link = list_pop(&batch));)
        socket_flush(CONTAINER_OF(link, struct socket, unflushed));
}

void kernel_wake(struct kernel *kernel)
{
    /* It fails only when the count is full, after 2^64 calls. */
    eventfd_write(kernel->waker.descriptor, 1);
}

void kernel_set_send_timeout(struct kernel *kernel, uint64_t timeout)
{
    kernel->params.send_timeout = timeout;
}

/* Streams over non-blocking kernel sockets, and one worker's view of the kernel: an epoll set. */
#pragma once

#include "dataplane/base/error.h"
#include "dataplane/base/timer.h"
#include "dataplane/stream/stream.h"

struct kernel_params {
    struct wheel *wheel;
    unsigned max_connections; /* accepted ones, on this worker */
    uint64_t send_timeout;
    struct stream_acceptor acceptor;
};

struct kernel;

struct kernel *kernel_create(const struct kernel_params *params, struct error *error);

/* Closes the sockets that remain and drops their holds, without calling their users. */
void kernel_destroy(struct kernel *kernel);

/*
 * Listens on one address with each of `count` workers' kernels, which share its connections. Fails
 * if another process listens there. Call it before the workers start.
 */
int kernel_listen(struct kernel *const *kernels, unsigned count, const struct address *address,
                  uint16_t port, struct error *error);

/* Opens a connection. Its `ready` is called when it is established or has failed. */
struct stream *kernel_connect(struct kernel *kernel, const struct address *address, uint16_t port);

/* Whether a poll could find work. Parked streams, such as pooled connections, do not count. */
bool kernel_has_work(const struct kernel *kernel);

/*
 * Waits up to `timeout` (0: not at all) for events or kernel_wake, and calls the streams that are
 * ready. Returns 0 if there was no work. After a wait it brings `wheel->now` up to date first.
 */
unsigned kernel_poll(struct kernel *kernel, uint64_t timeout);

/* Sends what the streams have queued. Makes no system call if they have queued nothing. */
void kernel_flush(struct kernel *kernel);

/* Ends the present or the next wait. Any thread may call it. */
void kernel_wake(struct kernel *kernel);

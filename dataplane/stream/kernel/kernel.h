/* Streams over non-blocking kernel sockets, and one worker's view of the kernel: an epoll set. */
#pragma once

#include "dataplane/base/error.h"
#include "dataplane/base/timer.h"
#include "dataplane/stream/kernel/counters.h"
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

void kernel_set_send_timeout(struct kernel *kernel, uint64_t timeout);

/*
 * Listens on one address with each of `count` workers' kernels, which share its connections. Fails
 * if another process listens there. Call it before the workers start.
 */
int kernel_listen(struct kernel *const *kernels, unsigned count, const struct address *address,
                  uint16_t port, bool is_secure, struct error *error);

/*
 * Opens a connection. Its `ready` is called when it is established or has failed. NULL if this
 * process is out of descriptors or memory.
 */
struct stream *kernel_connect(struct kernel *kernel, const struct address *address, uint16_t port);

/*
 * Whether a poll could find work. Listeners and parked streams, such as pooled connections, do not
 * count: a poll now and then serves them.
 */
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

/* The rest take only streams that this transport made. */

/* A parked stream still gets its `ready`, but is no reason to poll. */
void kernel_stream_park(struct stream *stream, bool parked);

/* Has the next poll call the stream's `ready`. */
void kernel_stream_notify(struct stream *stream);

bool kernel_stream_is_connecting(const struct stream *stream);

/* How many bytes have left for the kernel. The peer cannot have seen any others. */
uint64_t kernel_stream_sent(const struct stream *stream);

/*
 * As stream_peek's result, but it moves no bytes and is not put off for fairness: -EAGAIN means
 * that the stream is open and has no input. With `afresh` it asks the kernel even if the last poll
 * reported nothing.
 */
int kernel_stream_probe(struct stream *stream, bool afresh);

/* Whether output waits in this process. Unlike stream_is_drained, it makes no system call. */
bool kernel_stream_has_output(const struct stream *stream);

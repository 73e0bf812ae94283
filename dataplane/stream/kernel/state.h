/* What the files of the kernel transport share. Nothing outside this folder includes it. */
#pragma once

#include "dataplane/base/log.h"
#include "dataplane/stream/kernel/kernel.h"
#include "dataplane/stream/kernel/output.h"
#include "dataplane/stream/kernel/watch.h"

struct kernel {
    struct kernel_params params;
    int epoll;
    struct watch waker;
    bool coarse_waits; /* this Linux lacks epoll_pwait2 */
    unsigned busy_watches;
    uint32_t round; /* flushes so far */

    struct list due;       /* watches for the next poll to handle */
    struct list unflushed; /* sockets with something to do at the next flush */
    struct list open;      /* every socket is on this list or the next */
    struct list lingering; /* accepted sockets that wait only for the peer's end, oldest first */
    struct list listeners;

    struct pool sockets;
    struct pool accepted_buffers;
    struct pool outgoing_buffers;
    struct output_memory output_memory;

    struct log_limit shortage_log;
    struct kernel_counters counters;
};

struct socket {
    struct stream stream;
    struct kernel *kernel;
    struct watch watch;
    struct list member;
    struct list unflushed;

    char *buffer; /* NULL unless there is unread input, or was since the last flush */
    struct span input;
    int input_end; /* what follows the input: 0 while more may come */
    int error;
    uint32_t read_round;
    uint8_t reads; /* in that round */

    bool accepted;
    bool connecting;
    bool readable;   /* a read would find something */
    bool peer_ended; /* a FIN or a reset has come, so a short read is not the last */
    bool blocked;    /* the kernel takes no more output */
    bool wants_room;
    bool notified;  /* `ready` is owed, whatever the next events are */
    bool ending;    /* a FIN is to follow the output */
    bool ended;     /* and has been given to the kernel */
    bool closed;    /* the user has gone */
    bool lingering; /* and only the peer's end is awaited */

    uint8_t stalled_checks;
    struct timer timer; /* checks that output is being delivered, and bounds lingering */
    uint64_t sent;
    uint64_t delivered; /* at the last check */
    struct output output;
    struct address peer;
};

/* Counts and logs a lack of descriptors or memory, given as a negative errno. */
void kernel_note_shortage(struct kernel *kernel, int cause);

int sockets_init(struct kernel *kernel);
void sockets_release(struct kernel *kernel);

/* Sets the options of a connection. Accepted ones inherit them from their listener. */
void socket_tune(int descriptor);

/* Takes over a connected descriptor. On failure it resets the connection and returns NULL. */
struct socket *socket_adopt(struct kernel *kernel, int descriptor, const struct address *peer,
                            bool accepted);

/* Closes the descriptor and frees the socket, at once. */
void socket_free(struct socket *socket);

/* Makes the coming close of `descriptor` a reset. */
void socket_prepare_reset(int descriptor);

/* Records the first error, drops the output, and has the user told. */
void socket_break(struct socket *socket, int error);

void socket_schedule_flush(struct socket *socket);

/* Sends, and moves a closed socket on; it may free that. */
void socket_flush(struct socket *socket);

/* What the kernel still holds of the output. A system call. */
size_t socket_unacknowledged(const struct socket *socket);

/* The `fire` of a socket's timer. */
void socket_check_delivery(struct timer *timer);

int socket_peek(struct stream *stream, struct span *input);

/* Gives the input buffer back, with whatever it holds. */
void socket_drop_input(struct socket *socket);

/* Throws away a bounded amount of what the peer has sent. */
void socket_discard_input(struct socket *socket);

void listeners_close(struct kernel *kernel);

static inline struct socket *socket_of(const struct stream *stream)
{
    return CONTAINER_OF(stream, struct socket, stream);
}

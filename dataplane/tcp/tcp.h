/*
 * TCP (RFC 9293) with no I/O and no clock: segments come in through tcp_input and leave through a
 * sink, and time is that of the caller's wheel. A stack and its connections belong to one thread,
 * which runs wheel_advance, tcp_input, the users' calls and tcp_flush, in that order, in a loop.
 */
#pragma once

#include "dataplane/base/error.h"
#include "dataplane/base/span.h"
#include "dataplane/base/timer.h"
#include "dataplane/net/segment.h"
#include "dataplane/tcp/counters.h"
#include "dataplane/tcp/settings.h"

/* A connection begins with this many bytes, zeroed, that are its user's. */
#define TCP_USER_SIZE 24
#define TCP_SECRET_WORDS 8

struct tcp;
struct tcp_connection;

/* Called only from tcp_input and from timers. They may make any call on any connection. */
struct tcp_handlers {
    bool (*listens)(void *context, const struct flow *flow);
    /* Takes over a new connection, or returns an error to have it reset. */
    int (*accept)(void *context, struct tcp_connection *connection);
    /* The stack is full. Aborts one idle connection and returns true, if there is one. */
    bool (*shed)(void *context);
    /* There is input, its end, a failure, a finished handshake, or room after there was none. */
    void (*ready)(struct tcp_connection *connection);
    void *context;
};

struct tcp_params {
    struct tcp_settings settings;
    unsigned max_connections;
    struct wheel *wheel;
    struct segment_sink sink;
    struct tcp_handlers handlers;
    uint64_t secret[TCP_SECRET_WORDS]; /* random: keys the table, sequence numbers and cookies */
};

struct tcp *tcp_create(const struct tcp_params *params, struct error *error);

/* Resets the connections that remain and drops their holds, without calling their users. */
void tcp_destroy(struct tcp *stack);

void tcp_set_send_timeout(struct tcp *stack, uint64_t timeout);

/* The segments' bytes must stay readable until the next tcp_flush returns. */
void tcp_input(struct tcp *stack, const struct segment_in *segments, unsigned count);

/* Sends what is due, and copies the input that is still unread out of its segments. */
void tcp_flush(struct tcp *stack);

/* Whether another tcp_flush would do something now. If not, a timer marks the next work. */
bool tcp_has_work(const struct tcp *stack);

const struct tcp_counters *tcp_counters(const struct tcp *stack);

/*
 * Opens a connection over a link of this MTU. Returns -EADDRINUSE if the flow is taken, or -ENOBUFS
 * if the stack is full. The caller owns the result until tcp_close or tcp_abort.
 */
int tcp_connect(struct tcp *stack, const struct flow *flow, uint16_t mtu,
                struct tcp_connection **result);

/* Each of these does what its namesake in dataplane/stream/stream.h describes. */
int tcp_peek(struct tcp_connection *connection, struct span *input);
void tcp_consume(struct tcp_connection *connection, size_t count);
size_t tcp_room(struct tcp_connection *connection);
void tcp_write(struct tcp_connection *connection, const struct piece *pieces, unsigned count);
void tcp_shutdown(struct tcp_connection *connection);
void tcp_close(struct tcp_connection *connection);
void tcp_abort(struct tcp_connection *connection);
int tcp_error(const struct tcp_connection *connection);
bool tcp_is_drained(const struct tcp_connection *connection);

const struct flow *tcp_flow(const struct tcp_connection *connection);

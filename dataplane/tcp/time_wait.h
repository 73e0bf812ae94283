/* TIME_WAIT: one cache line for each closed connection, in a bounded queue. */
#pragma once

#include "dataplane/tcp/connection.h"

#define TIME_WAIT_TIME (60 * SECOND)

struct time_wait {
    struct flow flow;
    struct list link;
    uint32_t hash;
    uint32_t send_next;
    uint32_t receive_next;
    uint32_t recent_timestamp;
    uint64_t start_time : 63;
    uint64_t timestamps : 1;
};

_Static_assert(sizeof(struct time_wait) == CACHE_LINE, "a TIME_WAIT entry is one line");

int tcp_time_wait_init(struct tcp *stack, size_t capacity);

/* Ends the connection and leaves an entry in its place, if need be instead of the oldest. */
void tcp_time_wait_enter(struct tcp_connection *connection);

/* Returns true for a SYN that may start a new connection (RFC 6191), and deals with all else. */
bool tcp_time_wait_input(struct tcp *stack, struct time_wait *entry,
                         const struct tcp_segment *segment);

/* Whether we may open the flow again: timestamps must tell the new segments from the old. */
bool tcp_time_wait_may_reopen(const struct tcp *stack, const struct time_wait *entry);

/* Frees the entry for a new connection, whose first sequence number it moves past the old ones. */
void tcp_time_wait_reuse(struct tcp *stack, struct time_wait *entry, struct tcp_origin *origin);

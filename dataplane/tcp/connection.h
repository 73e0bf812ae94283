/* The state of a stack and of a connection, and a connection's birth and death. Private to TCP. */
#pragma once

#include "dataplane/tcp/queue.h"
#include "dataplane/tcp/secret.h"
#include "dataplane/tcp/table.h"
#include "dataplane/tcp/tcp.h"
#include "dataplane/tcp/wire.h"

/* LISTEN is the user's `listens`, and TIME_WAIT is in time_wait.h. */
enum tcp_state {
    STATE_CLOSED,
    STATE_SYN_SENT,
    STATE_SYN_RECEIVED,
    STATE_ESTABLISHED,
    STATE_FIN_WAIT_1,
    STATE_FIN_WAIT_2,
    STATE_CLOSE_WAIT,
    STATE_CLOSING,
    STATE_LAST_ACK,
};

/* What `alarm_time` is for. A sender waits for only one of these at a time. */
enum tcp_alarm {
    ALARM_NONE,
    ALARM_HANDSHAKE,
    ALARM_LOSS_PROBE,
    ALARM_RETRANSMIT,
    ALARM_WINDOW_PROBE,
    ALARM_IDLE,
    ALARM_LINGER,
};

/* Lists of the connections that are not in ordinary use, each with its oldest first. */
enum tcp_standing {
    STANDING_HALF_OPEN,
    STANDING_LINGERING, /* closed by its user, with everything delivered */
    STANDING_ABANDONED, /* closed by its user, and its peer has taken nothing since a timeout */
    STANDING_ENDED,     /* CLOSED, and not yet freed */
    STANDINGS,
};

struct tcp {
    struct wheel *wheel;
    struct segment_sink sink;
    struct tcp_handlers handlers;
    struct tcp_settings settings;
    struct tcp_memory memory;
    struct tcp_table table;
    struct list touched; /* connections that the next flush must visit */
    struct list waiting; /* connections with more to send than their last turn allowed */
    struct timer retry;  /* armed while the sink refuses segments */
    uint8_t receive_scale;

    unsigned max_connections;
    struct pool connections;
    struct list standings[STANDINGS];
    struct tcp_secret secret;
    uint64_t cookies_until; /* no cookie that we sent is valid after this */

    struct timer sweep;     /* armed while memory is short */
    uint64_t shortage_time; /* when it became so */
    uint32_t sweep_slot;

    struct pool time_wait_pool;
    struct list time_waits; /* oldest first */
    struct timer time_wait_timer;

    struct tcp_counters counters; /* the gauges are also the stack's own counts */
};

/* What has been sent and is not yet cumulatively acknowledged, in order. See flight.h. */
struct flight {
    struct transmission *head;
    struct transmission *tail; /* meaningless without a head */
};

struct tcp_connection {
    char user[TCP_USER_SIZE];
    struct flow flow;
    struct route route;

    struct tcp *stack;
    struct timer timer; /* for the earliest of all its deadlines */
    struct list work;   /* on the stack's `touched` or `waiting` */
    struct bulk *bulk;  /* only during a large transfer or after a loss */

    struct queue input;
    struct queue output;  /* from send_unacked to send_end */
    struct chunk *cursor; /* a chunk of `output` that starts no later than send_next, or NULL */
    struct flight flight;
    uint64_t alarm_time;

    uint32_t send_unacked;    /* SND.UNA */
    uint32_t send_next;       /* SND.NXT; it never moves back */
    uint32_t send_end;        /* follows the last byte written, and is the FIN's number */
    uint32_t send_window;     /* SND.WND */
    uint32_t window_sequence; /* SND.WL1 */
    uint32_t largest_window;  /* MAX.SND.WND */
    uint32_t receive_next;    /* RCV.NXT */
    uint32_t receive_edge;    /* the furthest that we have let the peer send */
    uint32_t receive_acked;   /* Last.ACK.sent */
    uint32_t unread;          /* bytes in `input` */
    uint32_t recent_timestamp;
    uint32_t timestamp_offset;
    uint32_t congestion_window; /* bytes */
    uint32_t smoothed_rtt;      /* 0 until the first sample */
    uint32_t rtt_variation;
    uint32_t least_rtt;

    uint64_t progress_time; /* since when the peer has owed us an acknowledgement */
    uint32_t ack_time;      /* the low bits of the delayed ACK's deadline */
    uint32_t recent_second; /* when `recent_timestamp` was taken */
    uint32_t slow_start_threshold;
    uint16_t mss;      /* payload in a full segment, after options */
    uint16_t full_mss; /* the same, before the path lowered it */
    uint8_t state;     /* enum tcp_state */
    uint8_t error;     /* a positive errno */
    uint8_t backoff;   /* timeouts in a row */
    uint8_t send_scale : 4;
    uint8_t alarm : 4;      /* enum tcp_alarm */
    uint8_t challenge_tick; /* when it last answered a doubtful segment */

    bool scales : 1;
    bool sacks : 1;
    bool timestamps : 1;
    bool has_user : 1;
    bool is_shut : 1; /* the user has ended the output */
    bool fin_received : 1;
    bool is_stalled : 1;
    bool is_touched : 1;

    bool borrows : 1;    /* `input` may point into segments */
    bool wants_room : 1; /* the user was told that there is none */
    bool has_news : 1;   /* the user is owed a call of `ready` */
    bool ack_delayed : 1;
    bool ack_due : 1;
    bool control_due : 1; /* a SYN in the handshake, or a reset once closed */
    bool probe_due : 1;   /* the next segment may pass the limits that would hold it back */
    bool restart_alarm : 1;

    struct island *islands; /* out-of-order input; see reassembly.h */
    struct list standing;
    uint32_t hash;
    union {
        uint32_t announced_mss;  /* in the handshake */
        uint32_t lowered_second; /* after it: when the path last lowered `mss` */
    };
};

_Static_assert(sizeof(struct tcp_connection) == 5 * CACHE_LINE, "a connection is five lines");

#define TCP_COUNT(stack, name) counter_increment(&(stack)->counters.tcp_##name)

static inline uint64_t connection_now(const struct tcp_connection *connection)
{
    return connection->stack->wheel->now;
}

/* Time in units of about a second, for ages that need no more. */
static inline uint32_t connection_second(const struct tcp_connection *connection)
{
    return connection_now(connection) >> 20;
}

/* The timestamp clock ticks every 1,024 µs. */
#define TIMESTAMP_SHIFT 10

static inline uint32_t timestamp_at(uint64_t now, uint32_t offset)
{
    return (uint32_t)(now >> TIMESTAMP_SHIFT) + offset;
}

static inline bool connection_is_synchronized(const struct tcp_connection *connection)
{
    return connection->state >= STATE_ESTABLISHED;
}

/* Whether the FIN has yet to be sent, and so whether there can be unsent data. */
static inline bool connection_is_sending(const struct tcp_connection *connection)
{
    return connection->state == STATE_ESTABLISHED || connection->state == STATE_CLOSE_WAIT;
}

static inline uint32_t connection_in_flight(const struct tcp_connection *connection)
{
    return connection->send_next - connection->send_unacked;
}

static inline uint32_t connection_unsent(const struct tcp_connection *connection)
{
    return distance_ahead(connection->send_next, connection->send_end);
}

/* How much new data the peer's window has room for. */
static inline uint32_t connection_usable_window(const struct tcp_connection *connection)
{
    return distance_ahead(connection->send_next,
                          connection->send_unacked + connection->send_window);
}

static inline struct tcp_connection *connection_in(const struct tcp *stack, struct table_slot slot)
{
    return CONTAINER_OF(table_flow(&stack->table, slot), struct tcp_connection, flow);
}

/* What each connection may hold when memory is short: an even share of half of it. */
static inline uint64_t connection_share(const struct tcp *stack)
{
    return stack->settings.memory / 2 / stack->counters.tcp_connections;
}

/* Has the next flush visit the connection. */
static inline void connection_touch(struct tcp_connection *connection)
{
    if (connection->is_touched)
        return;
    connection->is_touched = true;
    list_remove(&connection->work);
    list_append(&connection->stack->touched, &connection->work);
}

static inline void connection_stand(struct tcp_connection *connection, enum tcp_standing standing)
{
    list_remove(&connection->standing);
    list_append(&connection->stack->standings[standing], &connection->standing);
}

/* Calls the user if there is news. Only tcp_input and timers may. */
static inline void connection_tell_user(struct tcp_connection *connection)
{
    if (!connection->has_news)
        return;
    connection->has_news = false;
    if (connection->has_user)
        connection->stack->handlers.ready(connection);
}

/* Adds a connection to the table, with `first` as its SYN's number. NULL if the stack is full. */
struct tcp_connection *tcp_connection_create(struct tcp *stack, const struct flow *flow,
                                             uint32_t hash, uint32_t first, enum tcp_state state);

/*
 * Moves to CLOSED and drops the output; `error` is 0 or a negative errno for the user, who may
 * still read what had arrived. The memory stays valid until a flush finds that it has no user.
 */
void tcp_connection_end(struct tcp_connection *connection, int error);

/* The same, and tells the peer. */
void tcp_connection_reset(struct tcp_connection *connection, int error);

/* Resets it for want of memory, and drops its input too. Not from inside a user's call. */
void tcp_connection_starve(struct tcp_connection *connection);

/* Parts the connection from its user, and drops the input. */
void tcp_connection_disown(struct tcp_connection *connection);

/* It must have ended, and be on no work list. */
void tcp_connection_free(struct tcp_connection *connection);

/*
 * The scoreboard: what is in flight, when it was sent, and what became of it. Bytes sent at one
 * instant share a record, which is divided only if their fates differ.
 */
#pragma once

#include "dataplane/tcp/bulk.h"

/* Without bulk state, every record is as first sent. */
enum fate {
    FATE_UNKNOWN,
    FATE_LOST,
    FATE_SACKED,
};

struct transmission {
    struct transmission *next;
    uint64_t time; /* of the latest sending */
    uint32_t start;
    uint32_t end;
    enum fate fate;
    uint16_t mss; /* when it was first sent */
    bool was_resent;
};

/* What one ACK has newly shown to be delivered. */
struct delivery {
    uint32_t bytes;
    uint32_t highest_before; /* the highest delivered before this ACK */
    uint64_t rtt;            /* of the latest that was sent only once, or NEVER */
    bool covers_resent;
};

/* Whether there is memory for one more record, which flight_add needs. */
static inline bool flight_can_grow(const struct tcp_connection *connection)
{
    return memory_allows(&connection->stack->memory, BLOCK_BYTES(BLOCK_SMALL), MEMORY_RESERVE);
}

/* Records `length` new sequence numbers as sent, and advances send_next. */
static inline void flight_add(struct tcp_connection *connection, uint32_t length)
{
    struct flight *flight = &connection->flight;
    uint64_t now = connection_now(connection);
    uint32_t start = connection->send_next;
    connection->send_next += length;
    if (flight->head && flight->tail->time == now && flight->tail->fate == FATE_UNKNOWN &&
        !flight->tail->was_resent && flight->tail->mss == connection->mss) {
        flight->tail->end += length;
        return;
    }
    struct transmission *sent = memory_take(&connection->stack->memory, BLOCK_SMALL);
    *sent = (struct transmission){
        .time = now, .start = start, .end = start + length, .mss = connection->mss};
    *(flight->head ? &flight->tail->next : &flight->head) = sent;
    flight->tail = sent;
    if (connection->bulk)
        connection->bulk->transmissions++;
}

/* Forgets what lies before `ack`, without bulk state. Returns when the last of it was sent. */
static inline uint64_t flight_acknowledge_plainly(struct tcp_connection *connection, uint32_t ack)
{
    uint64_t time = 0;
    for (struct transmission *sent; (sent = connection->flight.head) && sent->start != ack;) {
        time = sent->time;
        if (is_after(sent->end, ack)) {
            sent->start = ack;
            break;
        }
        connection->flight.head = sent->next;
        memory_give(&connection->stack->memory, sent, BLOCK_SMALL);
    }
    return time;
}

void tcp_flight_clear(struct tcp_connection *connection);

/* The rest need bulk state. */

void tcp_flight_acknowledge(struct tcp_connection *connection, uint32_t ack,
                            struct delivery *delivery);

/* `block` must lie within the flight. */
void tcp_flight_sack(struct tcp_connection *connection, struct interval block,
                     struct delivery *delivery);

/* Ends a record at `sequence`, which lies inside it. Returns the rest, or NULL without memory. */
struct transmission *tcp_flight_split(struct tcp_connection *connection, struct transmission *sent,
                                      uint32_t sequence);

void tcp_flight_set_fate(struct tcp_connection *connection, struct transmission *sent,
                         enum fate fate);

/* Gives every record of one fate another. */
void tcp_flight_change_fates(struct tcp_connection *connection, enum fate from, enum fate to);

/* The first record of this fate at or after `sent`, or NULL. */
static inline struct transmission *flight_find(struct transmission *sent, enum fate fate)
{
    while (sent && sent->fate != fate)
        sent = sent->next;
    return sent;
}

#include "dataplane/tcp/flight.h"

#include "dataplane/tcp/rack.h"

/* SACKs may divide the flight into two records a segment, and this many more. */
#define EXTRA_TRANSMISSIONS 32

void tcp_flight_clear(struct tcp_connection *connection)
{
    flight_acknowledge_plainly(connection, connection->send_next);
}

static void tally(struct bulk *bulk, enum fate fate, int64_t bytes)
{
    if (fate == FATE_LOST)
        bulk->lost += bytes;
    else if (fate == FATE_SACKED)
        bulk->sacked += bytes;
}

void tcp_flight_set_fate(struct tcp_connection *connection, struct transmission *sent,
                         enum fate fate)
{
    int64_t bytes = sent->end - sent->start;
    tally(connection->bulk, sent->fate, -bytes);
    tally(connection->bulk, fate, bytes);
    sent->fate = fate;
}

void tcp_flight_change_fates(struct tcp_connection *connection, enum fate from, enum fate to)
{
    for (struct transmission *sent = connection->flight.head; sent; sent = sent->next)
        if (sent->fate == from)
            tcp_flight_set_fate(connection, sent, to);
}

struct transmission *tcp_flight_split(struct tcp_connection *connection, struct transmission *sent,
                                      uint32_t sequence)
{
    if (!flight_can_grow(connection))
        return NULL;
    struct transmission *rest = memory_take(&connection->stack->memory, BLOCK_SMALL);
    *rest = *sent;
    rest->start = sequence;
    sent->end = sequence;
    sent->next = rest;
    if (connection->flight.tail == sent)
        connection->flight.tail = rest;
    connection->bulk->transmissions++;
    return rest;
}

static void free_record(struct tcp_connection *connection, struct transmission *sent)
{
    connection->bulk->transmissions--;
    memory_give(&connection->stack->memory, sent, BLOCK_SMALL);
}

/* Notes that a record has arrived as far as `end`. */
static void deliver(struct tcp_connection *connection, const struct transmission *sent,
                    uint32_t end, struct delivery *delivery)
{
    uint64_t rtt = connection_now(connection) - sent->time;
    delivery->bytes += end - sent->start;
    if (sent->was_resent)
        delivery->covers_resent = true;
    else
        delivery->rtt = MIN_OF(delivery->rtt, rtt);
    if (!sent->was_resent && end - sent->start >= sent->mss)
        connection->bulk->proven_mss = MAX_OF(connection->bulk->proven_mss, sent->mss);
    tcp_rack_delivered(connection, sent, end, delivery->highest_before);
}

void tcp_flight_acknowledge(struct tcp_connection *connection, uint32_t ack,
                            struct delivery *delivery)
{
    for (struct transmission *sent; (sent = connection->flight.head) && sent->start != ack;) {
        uint32_t end = earlier_of(sent->end, ack);
        if (sent->fate != FATE_SACKED)
            deliver(connection, sent, end, delivery);
        tally(connection->bulk, sent->fate, -(int64_t)(end - sent->start));
        sent->start = end;
        if (sent->start == sent->end) {
            connection->flight.head = sent->next;
            free_record(connection, sent);
        }
    }
}

/* Cuts a record down to its part inside the block, and returns that part; NULL if it may not. */
static struct transmission *isolate(struct tcp_connection *connection, struct transmission *sent,
                                    struct interval block)
{
    bool cut_front = is_before(sent->start, block.start);
    bool cut_back = is_after(sent->end, block.end);
    uint32_t most = 2 * (connection_in_flight(connection) / connection->mss) + EXTRA_TRANSMISSIONS;
    if ((cut_front || cut_back) && connection->bulk->transmissions >= most)
        return NULL;
    if (cut_back && !tcp_flight_split(connection, sent, block.end))
        return NULL;
    return cut_front ? tcp_flight_split(connection, sent, block.start) : sent;
}

/* Joins SACKed neighbours, so that a walk to the highest SACK takes two steps for each hole. */
static void merge_sacked(struct tcp_connection *connection, struct transmission *sent, uint32_t end)
{
    while (sent->next && !is_after(sent->end, end)) {
        struct transmission *next = sent->next;
        if (sent->fate != FATE_SACKED || next->fate != FATE_SACKED) {
            sent = next;
            continue;
        }
        sent->end = next->end;
        sent->next = next->next;
        if (connection->flight.tail == next)
            connection->flight.tail = sent;
        free_record(connection, next);
    }
}

void tcp_flight_sack(struct tcp_connection *connection, struct interval block,
                     struct delivery *delivery)
{
    struct transmission *first = connection->flight.head;
    for (; is_before(first->end, block.start); connection->bulk->steps--)
        first = first->next;
    for (struct transmission *sent = first; sent && is_before(sent->start, block.end);
         sent = sent->next) {
        connection->bulk->steps--;
        if (sent->fate == FATE_SACKED || sent->end == block.start)
            continue;
        struct transmission *inside = isolate(connection, sent, block);
        if (inside) {
            deliver(connection, inside, inside->end, delivery);
            tcp_flight_set_fate(connection, inside, FATE_SACKED);
        }
    }
    merge_sacked(connection, first, block.end);
}

#include "dataplane/tcp/output.h"

#include "dataplane/tcp/congestion.h"
#include "dataplane/tcp/recovery.h"
#include "dataplane/tcp/transmit.h"

/* The least that a connection may queue beyond what it can send: all that a stalled reader pins. */
#define LEAST_BACKLOG (8 * KIB)

/* Sends the first segment of a record again. */
static int resend(struct tcp_connection *connection, struct transmission *sent)
{
    uint32_t length = sent->end - sent->start;
    bool only_fin_is_over =
        length == connection->mss + 1U && is_after(sent->end, connection->send_end);
    if (!only_fin_is_over)
        length = MIN_OF(length, connection->mss);
    int count = tcp_transmit_data(connection, sent->start, length);
    if (count < 0)
        return count;
    /* With no memory to divide the record, its rest is found lost again later. */
    if (sent->start + count != sent->end)
        tcp_flight_split(connection, sent, sent->start + count);
    tcp_recovery_resent(connection, sent);
    return 0;
}

static int resend_lost(struct tcp_connection *connection, unsigned *quota)
{
    struct transmission *sent = connection->flight.head;
    while (connection->bulk->lost > 0) {
        uint32_t length = MIN_OF(connection->bulk->lost, connection->mss);
        if (length > bulk_headroom(connection) && bulk_pipe(connection) > 0)
            break;
        if (*quota == 0)
            return -EAGAIN;
        sent = flight_find(sent, FATE_LOST);
        if (resend(connection, sent) < 0)
            return -ENOBUFS;
        --*quota;
    }
    return 0;
}

/* Sends `length` bytes of new data, and the FIN if they are the last. */
static inline int send_new(struct tcp_connection *connection, uint32_t length)
{
    bool has_fin = connection->is_shut && connection->send_next + length == connection->send_end;
    if (UNLIKELY(!flight_can_grow(connection)))
        return -ENOBUFS;
    int count = tcp_transmit_data(connection, connection->send_next, length + has_fin);
    if (UNLIKELY(count < 0))
        return count;
    if (connection->alarm != ALARM_RETRANSMIT)
        connection->restart_alarm = true;
    if (!connection->flight.head)
        connection->backoff = 0;
    flight_add(connection, count);
    if (is_after(connection->send_next, connection->send_end))
        connection->state =
            connection->state == STATE_ESTABLISHED ? STATE_FIN_WAIT_1 : STATE_LAST_ACK;
    return 0;
}

static bool has_new(const struct tcp_connection *connection)
{
    return connection_is_sending(connection) &&
           (connection->send_next != connection->send_end || connection->is_shut);
}

/* The most that one segment may carry: more than the MSS if the sink will divide it. */
static uint32_t segment_limit(const struct tcp_connection *connection)
{
    const struct segment_sink *sink = &connection->stack->sink;
    uint32_t limit = sink->offload_limit(sink->context, &connection->flow);
    return MAX_OF(limit, connection->mss);
}

/*
 * How much new data to send within `allowed`: all that is left, or whole segments, or half of a
 * peer's tiny window. Anything else would be a silly window (RFC 9293 3.8.6.2.1).
 */
static uint32_t next_length(const struct tcp_connection *connection, uint32_t allowed)
{
    uint32_t unsent = connection_unsent(connection);
    uint32_t window = connection_usable_window(connection);
    uint32_t length = MIN_OF(allowed, window);
    if (unsent <= length)
        return unsent;
    if (length >= connection->mss)
        return length < 2U * connection->mss ? connection->mss : length - length % connection->mss;
    return length == window && window >= connection->largest_window / 2 ? length : 0;
}

static int send_within(struct tcp_connection *connection, uint32_t allowed, unsigned *quota)
{
    uint32_t limit = segment_limit(connection);
    while (has_new(connection)) {
        uint32_t start = connection->send_next;
        uint32_t length = next_length(connection, MIN_OF(allowed, limit));
        if (length == 0 && start != connection->send_end)
            break;
        if (*quota == 0)
            return -EAGAIN;
        if (send_new(connection, length) < 0)
            return -ENOBUFS;
        --*quota;
        allowed -= MIN_OF(allowed, connection->send_next - start);
    }
    return 0;
}

/* Sends as much new data as the windows and the pacer allow. */
static int send_stream(struct tcp_connection *connection, unsigned *quota)
{
    uint32_t start = connection->send_next;
    if (connection->send_end - connection->send_unacked > connection->congestion_window / 2)
        tcp_bulk_need(connection);
    struct bulk *bulk = connection->bulk;
    if (!bulk)
        return send_within(connection, bulk_headroom(connection), quota);

    uint32_t headroom = bulk->lost > 0 ? 0 : bulk_headroom(connection);
    uint32_t credit = tcp_pacer_allowance(connection);
    int result = send_within(connection, MIN_OF(headroom, credit), quota);
    uint32_t sent = connection->send_next - start;
    bool is_held = result == 0 && bulk->lost == 0 && credit < headroom &&
                   next_length(connection, bulk_headroom(connection)) > 0;
    bool is_full = bulk_headroom(connection) < connection->mss;
    bulk->recovery_sent += sent;
    tcp_pacer_charge(connection, sent, is_held);
    tcp_congestion_sent(connection, is_full || is_held);
    return result;
}

/* New data if the peer's window allows, or else the last segment again (RFC 8985 7.3). */
static int probe_for_loss(struct tcp_connection *connection)
{
    uint32_t length = has_new(connection) ? next_length(connection, connection->mss) : 0;
    struct transmission *last = connection->flight.tail;
    if (length == 0) {
        uint32_t start = earlier_of(last->end, connection->send_end) - connection->mss;
        if (is_after(start, last->start))
            last = tcp_flight_split(connection, last, start);
        if (!last || last->fate == FATE_SACKED)
            return 0;
    }
    int result = length > 0 ? send_new(connection, length) : resend(connection, last);
    if (result == 0)
        tcp_recovery_probed(connection, length == 0);
    return result;
}

/* Uses a window too small to be worth it, or else asks whether a closed one has opened. */
static int probe_window(struct tcp_connection *connection)
{
    uint32_t length = MIN_OF(connection_unsent(connection), connection_usable_window(connection));
    if (length > 0)
        return send_new(connection, MIN_OF(length, connection->mss));
    return connection_unsent(connection) > 0 ? tcp_transmit_window_probe(connection) : 0;
}

/* What goes ahead of new data. Only a bare ACK carries SACK blocks, so that data keeps its size. */
static int send_urgent(struct tcp_connection *connection, unsigned *quota)
{
    if (connection->islands && connection->ack_due && tcp_transmit_ack(connection, NULL) < 0)
        return -ENOBUFS;
    if (connection->probe_due) {
        int result = 0;
        if (!connection->flight.head)
            result = probe_window(connection);
        else if (tcp_bulk_need(connection))
            result = probe_for_loss(connection);
        if (result < 0)
            return result;
        connection->probe_due = false;
    }
    return connection->bulk ? resend_lost(connection, quota) : 0;
}

static int send_control(struct tcp_connection *connection)
{
    if (!connection->control_due)
        return 0;
    int result = connection->state == STATE_CLOSED ? tcp_transmit_reset(connection)
                                                   : tcp_transmit_syn(connection);
    connection->control_due = result < 0;
    return result;
}

/* The common case: one segment, which no window holds back and nothing else goes before. */
static bool is_lone_segment(const struct tcp_connection *connection, uint32_t unsent)
{
    return !connection->bulk && !connection->islands && !connection->probe_due &&
           !connection->flight.head && unsent <= connection->mss &&
           unsent <= connection->send_window;
}

int tcp_output(struct tcp_connection *connection, unsigned *quota)
{
    if (UNLIKELY(!connection_is_synchronized(connection)))
        return send_control(connection);
    uint32_t unsent = connection_unsent(connection);
    int result;
    if (LIKELY(is_lone_segment(connection, unsent))) {
        result = has_new(connection) ? send_new(connection, unsent) : 0;
    } else {
        result = send_urgent(connection, quota);
        if (result == 0 && has_new(connection))
            result = send_stream(connection, quota);
    }
    if (result != -ENOBUFS && (connection->ack_due || tcp_window_update_is_due(connection)) &&
        tcp_transmit_ack(connection, NULL) < 0)
        return -ENOBUFS;
    return result;
}

/* Unsent data for the ACKs that may come before the user writes again, if the peer can take it. */
static uint32_t backlog_wanted(const struct tcp_connection *connection)
{
    uint32_t spare =
        distance_ahead(bulk_headroom(connection), connection_usable_window(connection));
    uint32_t useful = MIN_OF(connection->congestion_window / 2, spare);
    uint32_t least = MAX_OF(LEAST_BACKLOG, 2U * connection->mss);
    return MAX_OF(useful, least);
}

static uint64_t queue_limit(const struct tcp *stack)
{
    if (LIKELY(memory_allows(&stack->memory, 0, MEMORY_PLENTY)))
        return stack->settings.send_buffer;
    uint64_t share = connection_share(stack);
    return MIN_OF(MAX_OF(share, BLOCK_BYTES(BLOCK_LARGE) / 2), stack->settings.send_buffer);
}

static inline size_t room_of(const struct tcp_connection *connection)
{
    if (UNLIKELY(!connection_is_sending(connection) || connection->is_shut))
        return 0;
    int64_t sendable = MIN_OF(bulk_headroom(connection), connection_usable_window(connection));
    int64_t wanted = sendable + backlog_wanted(connection) - connection_unsent(connection);
    int64_t allowed =
        (int64_t)queue_limit(connection->stack) - (connection->send_end - connection->send_unacked);
    int64_t room = MIN_OF(wanted, allowed);
    return MAX_OF(room, 0);
}

size_t tcp_room(struct tcp_connection *connection)
{
    size_t room = room_of(connection);
    if (room == 0)
        connection->wants_room = true;
    return room;
}

bool tcp_output_has_room_again(const struct tcp_connection *connection)
{
    uint64_t worthwhile = MIN_OF(backlog_wanted(connection), queue_limit(connection->stack)) / 2;
    return room_of(connection) >= worthwhile;
}

#include "dataplane/tcp/input.h"

#include "dataplane/tcp/handshake.h"
#include "dataplane/tcp/output.h"
#include "dataplane/tcp/path.h"
#include "dataplane/tcp/receive.h"
#include "dataplane/tcp/recovery.h"
#include "dataplane/tcp/rtt.h"
#include "dataplane/tcp/transmit.h"

/* An older timestamp may have wrapped, and so proves nothing (RFC 7323 5.5). */
#define TIMESTAMP_LIFE_SECONDS (22 * 24 * 3600)

/* About an eighth of a second. The limit is a connection's own, so it leaks nothing of others. */
#define CHALLENGE_SHIFT 17

/* Sends an ACK that lets a true peer put things right, and that a blind attacker cannot see. */
static void challenge(struct tcp_connection *connection)
{
    uint8_t tick = (connection_now(connection) >> CHALLENGE_SHIFT) % UINT8_MAX + 1;
    if (tick == connection->challenge_tick)
        return;
    connection->challenge_tick = tick;
    tcp_transmit_ack(connection, NULL);
    TCP_COUNT(connection->stack, challenge_acks);
}

static void take_reset(struct tcp_connection *connection, uint32_t sequence)
{
    if (sequence == connection->receive_next) {
        TCP_COUNT(connection->stack, resets_received);
        tcp_connection_end(connection, -ECONNRESET);
        return;
    }
    TCP_COUNT(connection->stack, dropped_bad_reset);
    /* A peer that resets in answer to our last ACK uses that ACK's number. */
    if (is_between(sequence, connection->receive_acked,
                   later_of(connection->receive_edge, connection->receive_next)))
        challenge(connection);
}

static inline bool has_old_timestamp(const struct tcp_connection *connection,
                                     const struct tcp_header *header)
{
    return UNLIKELY(is_before(header->timestamp, connection->recent_timestamp)) &&
           header->has_timestamp && connection->timestamps &&
           connection_second(connection) - connection->recent_second < TIMESTAMP_LIFE_SECONDS;
}

/* Whether any of the segment is new and in the window. If not, answers it. */
static bool check_sequence(struct tcp_connection *connection, const struct tcp_segment *segment)
{
    struct interval span = {segment->header.sequence, tcp_segment_end(segment)};
    bool is_empty = span.start == span.end;
    if (is_before(span.start, connection->receive_next) &&
        !is_after(span.end, connection->receive_next)) {
        TCP_COUNT(connection->stack, dropped_duplicate);
        if (is_empty)
            challenge(connection);
        else
            tcp_transmit_ack(connection, &span);
        return false;
    }
    /* An ACK may follow a FIN that lies at the very edge. */
    uint32_t edge = later_of(connection->receive_edge + is_empty, connection->receive_next);
    if (!is_between(span.start, connection->receive_next - segment->length, edge)) {
        TCP_COUNT(connection->stack, dropped_out_of_window);
        challenge(connection);
        return false;
    }
    return true;
}

static bool check_ack(struct tcp_connection *connection, const struct tcp_segment *segment)
{
    uint32_t ack = segment->header.ack;
    if (connection->state == STATE_SYN_RECEIVED) {
        if (ack == connection->send_next)
            return true;
        tcp_transmit_refusal(connection->stack, segment);
    } else {
        if (is_between(ack, connection->send_unacked - connection->largest_window,
                       connection->send_next))
            return true;
        challenge(connection);
    }
    TCP_COUNT(connection->stack, dropped_bad_ack);
    return false;
}

/* Returns true if the SYN is the answer in a simultaneous open, and then strips it. */
static bool check_syn(struct tcp_connection *connection, struct tcp_segment *segment)
{
    struct tcp_header *header = &segment->header;
    bool is_opening = connection->state == STATE_SYN_RECEIVED;
    if (is_opening && header->flags == FLAG_SYN) {
        tcp_handshake_syn_again(connection, segment);
        return false;
    }
    if (is_opening && connection->has_user && header->sequence + 1 == connection->receive_next) {
        header->sequence++;
        header->flags &= ~FLAG_SYN;
        header->window >>= connection->send_scale;
        return true;
    }
    TCP_COUNT(connection->stack, dropped_bad_syn);
    challenge(connection);
    return false;
}

/* Deals with all that is not an acceptable ACK, and returns whether this is one. */
static bool screen(struct tcp_connection *connection, struct tcp_segment *segment)
{
    const struct tcp_header *header = &segment->header;
    if (connection->state == STATE_SYN_SENT) {
        tcp_handshake_syn_sent(connection, segment);
        return false;
    }
    if (header->flags & FLAG_RST) {
        take_reset(connection, header->sequence);
        return false;
    }
    if ((header->flags & FLAG_SYN) && !check_syn(connection, segment))
        return false;
    if (!(header->flags & FLAG_ACK)) {
        TCP_COUNT(connection->stack, dropped_flags);
        return false;
    }
    if (!check_sequence(connection, segment))
        return false;
    if (has_old_timestamp(connection, header)) {
        TCP_COUNT(connection->stack, dropped_old_timestamp);
        challenge(connection);
        return false;
    }
    if (!check_ack(connection, segment))
        return false;
    return connection->state != STATE_SYN_RECEIVED || tcp_handshake_finish(connection, header);
}

/* Header prediction: the next segment in order on an open connection needs no screening. */
static inline bool is_expected(const struct tcp_connection *connection,
                               const struct tcp_header *header)
{
    return header->flags == FLAG_ACK && connection_is_synchronized(connection) &&
           header->sequence == connection->receive_next &&
           is_between(header->ack, connection->send_unacked, connection->send_next) &&
           !has_old_timestamp(connection, header);
}

static inline void note_progress(struct tcp_connection *connection, uint32_t bytes)
{
    const struct chunk *cursor = connection->cursor;
    if (cursor && !is_after(cursor->sequence + cursor->piece.length, connection->send_unacked))
        connection->cursor = NULL;
    queue_drop(&connection->output, &connection->stack->memory, bytes);
    connection->progress_time = connection_now(connection);
    connection->backoff = 0;
    connection->restart_alarm = true;
    connection->probe_due = false;
    if (UNLIKELY(connection->is_stalled)) {
        connection->is_stalled = false;
        list_remove(&connection->standing);
    }
    if (UNLIKELY(connection->mss != connection->full_mss))
        tcp_path_reconsider(connection);
}

static inline void take_ack(struct tcp_connection *connection, const struct tcp_segment *segment)
{
    const struct tcp_header *header = &segment->header;
    uint32_t window = (uint32_t)header->window << connection->send_scale;
    uint32_t advance = header->ack - connection->send_unacked;
    bool is_duplicate = advance == 0 && segment->length == 0 && connection->flight.head &&
                        header->flags == FLAG_ACK && window == connection->send_window;
    if (advance > 0 || !is_before(header->sequence, connection->window_sequence)) {
        connection->window_sequence = header->sequence;
        connection->send_window = window;
        connection->largest_window = MAX_OF(connection->largest_window, window);
    }
    if (UNLIKELY(header->sack_count > 0 || is_duplicate) && connection->flight.head)
        tcp_bulk_need(connection);
    if (connection->bulk) {
        tcp_recovery_acknowledge(connection, header, is_duplicate);
    } else if (advance > 0) {
        uint64_t sent_time = flight_acknowledge_plainly(connection, header->ack);
        connection->send_unacked = header->ack;
        rtt_sample(connection, connection_now(connection) - sent_time);
    }
    if (advance > 0)
        note_progress(connection, advance);
    if (connection->wants_room && tcp_output_has_room_again(connection)) {
        connection->wants_room = false;
        connection->has_news = true;
    }
}

static void take_ack_of_fin(struct tcp_connection *connection)
{
    if (connection->state == STATE_FIN_WAIT_1)
        connection->state = STATE_FIN_WAIT_2;
    else if (connection->state == STATE_CLOSING)
        tcp_time_wait_enter(connection);
    else if (connection->state == STATE_LAST_ACK)
        tcp_connection_end(connection, 0);
}

void tcp_input_segment(struct tcp_connection *connection, struct tcp_segment *segment)
{
    const struct tcp_header *header = &segment->header;
    connection_touch(connection);
    if (UNLIKELY(!is_expected(connection, header)) && !screen(connection, segment))
        return;
    if (header->has_timestamp && !is_after(header->sequence, connection->receive_acked)) {
        connection->recent_timestamp = header->timestamp;
        connection->recent_second = connection_second(connection);
    }
    if (LIKELY(!is_before(header->ack, connection->send_unacked)))
        take_ack(connection, segment);
    if (UNLIKELY(is_after(connection->send_unacked, connection->send_end)))
        take_ack_of_fin(connection);
    if (segment->length > 0 || (header->flags & FLAG_FIN))
        tcp_receive(connection, segment);
}

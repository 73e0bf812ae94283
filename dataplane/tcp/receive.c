#include "dataplane/tcp/receive.h"

#include "dataplane/tcp/deadlines.h"
#include "dataplane/tcp/reassembly.h"
#include "dataplane/tcp/time_wait.h"
#include "dataplane/tcp/transmit.h"

/* When memory is short, a connection with this much unread gets no more. */
#define UNREAD_WHEN_SHORT (8 * KIB)

static void take_fin(struct tcp_connection *connection)
{
    connection->receive_next++;
    connection->fin_received = true;
    connection->has_news = true;
    connection->ack_due = true;
    tcp_reassembly_clear(connection);
    if (connection->state == STATE_ESTABLISHED) {
        connection->state = STATE_CLOSE_WAIT;
    } else if (connection->state == STATE_FIN_WAIT_1) {
        connection->state = STATE_CLOSING;
    } else {
        tcp_transmit_ack(connection, NULL);
        tcp_time_wait_enter(connection);
    }
}

static inline bool has_memory_for(const struct tcp_connection *connection, size_t length)
{
    enum memory_level level =
        connection->unread < UNREAD_WHEN_SHORT ? MEMORY_ORDINARY : MEMORY_PLENTY;
    return memory_allows(&connection->stack->memory, queue_cost(length), level);
}

/* Every second segment is acknowledged at the flush; a lone one waits for a reply to carry it. */
static inline void schedule_ack(struct tcp_connection *connection)
{
    if (connection->ack_delayed || connection->receive_next - connection->receive_acked >
                                       connection->full_mss + (uint32_t)TCP_TIMESTAMP_SIZE) {
        connection->ack_due = true;
    } else {
        connection->ack_delayed = true;
        connection->ack_time = connection_now(connection) + ACK_DELAY;
    }
}

static inline void take_in_order(struct tcp_connection *connection, struct span data, bool has_fin)
{
    if (LIKELY(data.length > 0 && connection->has_user)) {
        if (UNLIKELY(!has_memory_for(connection, data.length))) {
            TCP_COUNT(connection->stack, dropped_no_memory);
            return;
        }
        struct piece piece = {.data = data.data, .length = data.length};
        queue_refer(&connection->input, &connection->stack->memory, &piece, 0);
        connection->unread += data.length;
        connection->borrows = true;
        connection->has_news = true;
    }
    connection->receive_next += data.length;
    schedule_ack(connection);
    if (UNLIKELY(connection->islands != NULL) && !has_fin) {
        has_fin = tcp_reassembly_drain(connection);
        connection->ack_due = true;
    }
    if (has_fin)
        take_fin(connection);
}

/* Each such segment is answered at once: a sender without SACK counts the ACKs. */
static void take_out_of_order(struct tcp_connection *connection, uint32_t sequence,
                              struct span data, bool has_fin)
{
    struct interval span = {sequence, sequence + data.length + has_fin};
    int result = tcp_reassembly_add(connection, sequence, data, has_fin);
    if (result == 0)
        TCP_COUNT(connection->stack, out_of_order);
    else if (result == -EALREADY)
        TCP_COUNT(connection->stack, dropped_duplicate);
    else
        TCP_COUNT(connection->stack, dropped_no_memory);
    tcp_transmit_ack(connection, result == -EALREADY ? &span : NULL);
}

void tcp_receive(struct tcp_connection *connection, const struct tcp_segment *segment)
{
    uint32_t sequence = segment->header.sequence;
    struct span data = {segment->payload, segment->length};
    bool has_fin = segment->header.flags & FLAG_FIN;
    if (UNLIKELY(connection->fin_received)) {
        TCP_COUNT(connection->stack, dropped_out_of_window);
        return;
    }
    if (UNLIKELY(is_before(sequence, connection->receive_next))) {
        data = span_after(data, connection->receive_next - sequence);
        sequence = connection->receive_next;
        connection->ack_due = true;
    }
    uint32_t room = distance_ahead(sequence, connection->receive_edge);
    if (UNLIKELY(data.length > room)) {
        TCP_COUNT(connection->stack, dropped_out_of_window);
        connection->ack_due = true;
        data.length = room;
        has_fin = false;
        if (room == 0)
            return;
    }
    if (LIKELY(sequence == connection->receive_next))
        take_in_order(connection, data, has_fin);
    else
        take_out_of_order(connection, sequence, data, has_fin);
}

void tcp_receive_settle(struct tcp_connection *connection)
{
    struct tcp *stack = connection->stack;
    bool borrows = connection->borrows;
    connection->borrows = false;
    queue_drop(&connection->input, &stack->memory, 0);
    if (!connection->input.head || !borrows ||
        tcp_queue_keep(&connection->input, &stack->memory) == 0)
        return;
    TCP_COUNT(stack, out_of_memory);
    tcp_connection_starve(connection);
}

int tcp_peek(struct tcp_connection *connection, struct span *input)
{
    if (connection->unread > 0) {
        queue_drop(&connection->input, &connection->stack->memory, 0);
        const struct piece *piece = &connection->input.head->piece;
        *input = (struct span){piece->data, piece->length};
        return 0;
    }
    if (connection->error != 0)
        return -connection->error;
    return connection->fin_received ? -ESHUTDOWN : -EAGAIN;
}

/* The chunk is freed only at the next peek or flush, so that its bytes stay in place. */
void tcp_consume(struct tcp_connection *connection, size_t count)
{
    if (count == 0)
        return;
    chunk_advance(connection->input.head, count);
    connection->unread -= count;
    connection_touch(connection);
}

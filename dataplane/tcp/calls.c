/* The user's calls that queue output or end a connection. */
#include "dataplane/tcp/connection.h"

/* A shorter piece is copied even if it is held, so that a segment seldom runs out of pieces. */
#define SHORTEST_REFERENCE 256

/* Sequence numbers can be compared only while the queue is far shorter than their range. */
#define LONGEST_QUEUE (1U << 30 | 1U << 29)

/* The send timeout runs from when the peer first has something to take. */
static void start_owing(struct tcp_connection *connection)
{
    if (connection->send_unacked == connection->send_end)
        connection->progress_time = connection_now(connection);
    connection_touch(connection);
}

static inline bool queue_piece(struct tcp_connection *connection, const struct piece *piece)
{
    struct tcp_memory *memory = &connection->stack->memory;
    bool is_reference = piece->hold && piece->length >= SHORTEST_REFERENCE;
    size_t cost = is_reference ? BLOCK_BYTES(BLOCK_SMALL) : queue_cost(piece->length);
    uint64_t queued = connection->send_end - connection->send_unacked;
    if (UNLIKELY(!memory_allows(memory, cost, MEMORY_ORDINARY) ||
                 queued + piece->length > LONGEST_QUEUE))
        return false;
    if (is_reference)
        queue_refer(&connection->output, memory, piece, connection->send_end);
    else
        tcp_queue_copy(&connection->output, memory, piece->data, piece->length,
                       connection->send_end);
    connection->send_end += piece->length;
    return true;
}

void tcp_write(struct tcp_connection *connection, const struct piece *pieces, unsigned count)
{
    if (UNLIKELY(connection->state == STATE_CLOSED || connection->is_shut))
        return;
    start_owing(connection);
    for (unsigned i = 0; i < count; i++) {
        if (UNLIKELY(!queue_piece(connection, &pieces[i]))) {
            TCP_COUNT(connection->stack, out_of_memory);
            tcp_connection_reset(connection, -ENOMEM);
            return;
        }
    }
}

void tcp_shutdown(struct tcp_connection *connection)
{
    if (connection->is_shut)
        return;
    connection->is_shut = true;
    start_owing(connection);
}

void tcp_close(struct tcp_connection *connection)
{
    bool has_nothing_to_say = connection->state == STATE_SYN_SENT && !connection->output.head;
    if (has_nothing_to_say || connection->state == STATE_SYN_RECEIVED)
        tcp_connection_reset(connection, 0);
    tcp_shutdown(connection);
    tcp_connection_disown(connection);
    if (connection->is_stalled)
        connection_stand(connection, STANDING_ABANDONED);
}

void tcp_abort(struct tcp_connection *connection)
{
    tcp_connection_reset(connection, -ECONNABORTED);
    tcp_connection_disown(connection);
}

int tcp_error(const struct tcp_connection *connection)
{
    return -connection->error;
}

bool tcp_is_drained(const struct tcp_connection *connection)
{
    return !connection->output.head;
}

const struct flow *tcp_flow(const struct tcp_connection *connection)
{
    return &connection->flow;
}

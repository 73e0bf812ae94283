#include "dataplane/tcp/connection.h"

#include "dataplane/tcp/bulk.h"
#include "dataplane/tcp/deadlines.h"
#include "dataplane/tcp/flight.h"
#include "dataplane/tcp/reassembly.h"
#include "dataplane/tcp/transmit.h"

struct tcp_connection *tcp_connection_create(struct tcp *stack, const struct flow *flow,
                                             uint32_t hash, uint32_t first, enum tcp_state state)
{
    if (stack->counters.tcp_connections >= stack->max_connections)
        return NULL;
    struct tcp_connection *connection = pool_take(&stack->connections);
    if (!connection)
        return NULL;
    *connection = (struct tcp_connection){
        .flow = *flow,
        .stack = stack,
        .send_unacked = first,
        .send_next = first + 1,
        .send_end = first + 1,
        .least_rtt = UINT32_MAX,
        .progress_time = stack->wheel->now,
        .slow_start_threshold = UINT32_MAX,
        .state = state,
        .hash = hash,
    };
    timer_init(&connection->timer, tcp_deadlines_fire);
    list_init(&connection->work);
    list_init(&connection->standing);
    tcp_table_add(&stack->table, hash, ENTRY_CONNECTION, &connection->flow);
    TCP_COUNT(stack, connections);
    connection_touch(connection);
    return connection;
}

void tcp_connection_end(struct tcp_connection *connection, int error)
{
    struct tcp *stack = connection->stack;
    if (connection->state == STATE_CLOSED)
        return;
    if (connection->state == STATE_SYN_RECEIVED && !connection->has_user)
        counter_subtract(&stack->counters.tcp_half_open, 1);
    if (!connection->has_user)
        counter_subtract(&stack->counters.tcp_connections, 1);
    connection->state = STATE_CLOSED;
    connection->error = -error;
    connection->has_news = true;
    connection->control_due = false;
    connection->ack_delayed = false;
    connection->is_stalled = false;
    connection->alarm = ALARM_NONE;
    connection->cursor = NULL;
    tcp_table_remove(&stack->table, connection->hash, &connection->flow);
    connection_stand(connection, STANDING_ENDED);
    tcp_flight_clear(connection);
    tcp_bulk_release(connection);
    tcp_reassembly_clear(connection);
    queue_clear(&connection->output, &stack->memory);
    connection_touch(connection);
}

void tcp_connection_reset(struct tcp_connection *connection, int error)
{
    bool peer_knows = connection->state >= STATE_SYN_RECEIVED;
    tcp_connection_end(connection, error);
    if (peer_knows)
        connection->control_due = tcp_transmit_reset(connection) < 0;
}

void tcp_connection_starve(struct tcp_connection *connection)
{
    tcp_connection_reset(connection, -ENOMEM);
    queue_clear(&connection->input, &connection->stack->memory);
    /* Even if the connection had ended well, its input is now incomplete. */
    connection->error = ENOMEM;
    connection->has_news = true;
    connection->unread = 0;
}

void tcp_connection_disown(struct tcp_connection *connection)
{
    connection->has_user = false;
    connection->unread = 0;
    queue_clear(&connection->input, &connection->stack->memory);
    if (connection->state == STATE_CLOSED)
        counter_subtract(&connection->stack->counters.tcp_connections, 1);
    connection_touch(connection);
}

void tcp_connection_free(struct tcp_connection *connection)
{
    timer_cancel(&connection->timer);
    list_remove(&connection->standing);
    pool_give(&connection->stack->connections, connection);
}

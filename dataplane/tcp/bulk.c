#include "dataplane/tcp/bulk.h"

#include "dataplane/tcp/flight.h"

struct bulk *tcp_bulk_need(struct tcp_connection *connection)
{
    struct tcp_memory *memory = &connection->stack->memory;
    if (connection->bulk || !memory_allows(memory, BLOCK_BYTES(BLOCK_MEDIUM), MEMORY_RESERVE))
        return connection->bulk;
    struct bulk *bulk = memory_take(memory, BLOCK_MEDIUM);
    *bulk = (struct bulk){
        .recovery_end = connection->send_unacked,
        .usage_end = connection->send_unacked,
        .hystart.round_end = connection->send_unacked,
        .pacer.deadline = NEVER,
        .rack = {.highest = connection->send_unacked, .deadline = NEVER},
    };
    for (const struct transmission *sent = connection->flight.head; sent; sent = sent->next)
        bulk->transmissions++;
    connection->bulk = bulk;
    return bulk;
}

void tcp_bulk_release(struct tcp_connection *connection)
{
    if (connection->bulk)
        memory_give(&connection->stack->memory, connection->bulk, BLOCK_MEDIUM);
    connection->bulk = NULL;
}

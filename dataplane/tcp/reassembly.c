#include "dataplane/tcp/reassembly.h"

/* Bounds the work for each segment, and the memory that scattered bytes can pin. */
#define MOST_ISLANDS 256

_Static_assert(sizeof(struct island) <= BLOCK_BYTES(BLOCK_SMALL), "an island is a small block");

static uint32_t data_length(const struct island *island)
{
    return island->span.end - island->span.start - island->has_fin;
}

static void remove_island(struct island **link, struct tcp_memory *memory)
{
    struct island *island = *link;
    *link = island->next;
    queue_clear(&island->bytes, memory);
    memory_give(memory, island, BLOCK_SMALL);
}

/* The island that holds or ends at `sequence`, made empty if there is none. NULL: too many. */
static struct island *island_at(struct tcp_connection *connection, uint32_t sequence)
{
    unsigned count = 0;
    uint64_t latest = 0;
    struct island **link = &connection->islands;
    for (struct island *island = *link; island; island = island->next, count++) {
        latest = MAX_OF(latest, island->arrival);
        if (is_before(island->span.end, sequence))
            link = &island->next;
    }
    struct island *island = *link;
    if (!island || is_after(island->span.start, sequence)) {
        if (count >= MOST_ISLANDS)
            return NULL;
        island = memory_take(&connection->stack->memory, BLOCK_SMALL);
        *island = (struct island){.next = *link, .span = {sequence, sequence}};
        *link = island;
    }
    island->arrival = latest + 1;
    return island;
}

/* Joins the next island if the two touch. Nothing can follow a FIN, so then it is dropped. */
static void absorb_next(struct island *island, struct tcp_memory *memory)
{
    struct island *next = island->next;
    if (!next || next->span.start != island->span.end)
        return;
    if (!island->has_fin) {
        tcp_queue_join(&island->bytes, &next->bytes, memory);
        island->span.end = next->span.end;
        island->has_fin = next->has_fin;
    }
    remove_island(&island->next, memory);
}

int tcp_reassembly_add(struct tcp_connection *connection, uint32_t sequence, struct span data,
                       bool has_fin)
{
    struct tcp_memory *memory = &connection->stack->memory;
    size_t cost = queue_cost(data.length) + BLOCK_BYTES(BLOCK_SMALL);
    struct island *island =
        memory_allows(memory, cost, MEMORY_SPARE) ? island_at(connection, sequence) : NULL;
    if (!island)
        return -ENOMEM;
    uint32_t data_end = sequence + data.length;
    uint32_t end = data_end + has_fin;
    if (island->has_fin || !is_after(end, island->span.end))
        return -EALREADY;
    while (!island->has_fin && is_before(island->span.end, end) &&
           memory_allows(memory, cost - BLOCK_BYTES(BLOCK_SMALL), MEMORY_RESERVE)) {
        uint32_t from = island->span.end;
        uint32_t to = island->next ? earlier_of(end, island->next->span.start) : end;
        uint32_t length = earlier_of(to, data_end) - from;
        tcp_queue_copy(&island->bytes, memory, data.data + (from - sequence), length, from);
        island->span.end = to;
        island->has_fin = has_fin && to == end;
        absorb_next(island, memory);
    }
    return 0;
}

bool tcp_reassembly_drain(struct tcp_connection *connection)
{
    struct tcp_memory *memory = &connection->stack->memory;
    bool has_fin = false;
    while (!has_fin && connection->islands &&
           !is_after(connection->islands->span.start, connection->receive_next)) {
        struct island *island = connection->islands;
        if (is_after(island->span.end, connection->receive_next)) {
            uint32_t overlap = connection->receive_next - island->span.start;
            uint32_t length = data_length(island) - overlap;
            if (connection->has_user) {
                queue_drop(&island->bytes, memory, overlap);
                tcp_queue_join(&connection->input, &island->bytes, memory);
                connection->unread += length;
            }
            connection->receive_next += length;
            has_fin = island->has_fin;
        }
        remove_island(&connection->islands, memory);
    }
    return has_fin;
}

void tcp_reassembly_report(const struct tcp_connection *connection, struct tcp_header *header)
{
    unsigned room = TCP_MAX_SACKS - header->has_timestamp;
    for (uint64_t before = UINT64_MAX; header->sack_count < room;) {
        const struct island *best = NULL;
        for (const struct island *island = connection->islands; island; island = island->next)
            if (island->arrival < before && (!best || island->arrival > best->arrival))
                best = island;
        if (!best)
            return;
        header->sacks[header->sack_count++] = best->span;
        before = best->arrival;
    }
}

void tcp_reassembly_clear(struct tcp_connection *connection)
{
    while (connection->islands)
        remove_island(&connection->islands, &connection->stack->memory);
}

#include "dataplane/tcp/overload.h"

#include "dataplane/tcp/bulk.h"
#include "dataplane/tcp/reassembly.h"

/* A peer that is only slow or unlucky answers within this time. */
#define PATIENCE SECOND

#define SWEEP_INTERVAL (10 * MILLISECOND)
#define SWEEP_SLOTS 8192

/* The first on a list, if it has made no progress for `age`. */
static struct tcp_connection *oldest(const struct tcp *stack, enum tcp_standing standing,
                                     uint64_t age)
{
    const struct list *list = &stack->standings[standing];
    if (list_is_empty(list))
        return NULL;
    struct tcp_connection *connection = CONTAINER_OF(list->next, struct tcp_connection, standing);
    return stack->wheel->now - connection->progress_time >= age ? connection : NULL;
}

static bool drop_oldest(struct tcp *stack, enum tcp_standing standing, uint64_t age,
                        uint64_t *counter)
{
    struct tcp_connection *connection = oldest(stack, standing, age);
    if (!connection)
        return false;
    if (connection->is_stalled)
        tcp_connection_reset(connection, -ENOMEM);
    else
        tcp_connection_end(connection, 0);
    counter_increment(counter);
    return true;
}

static bool is_full(const struct tcp *stack)
{
    return stack->counters.tcp_connections >= stack->max_connections;
}

void tcp_overload_make_room(struct tcp *stack)
{
    struct tcp_counters *counters = &stack->counters;
    if (!is_full(stack) ||
        drop_oldest(stack, STANDING_HALF_OPEN, PATIENCE, &counters->tcp_shed_half_open) ||
        drop_oldest(stack, STANDING_LINGERING, 0, &counters->tcp_shed_lingering))
        return;
    if (stack->handlers.shed(stack->handlers.context))
        TCP_COUNT(stack, shed_idle);
    if (is_full(stack) &&
        !drop_oldest(stack, STANDING_ABANDONED, PATIENCE, &counters->tcp_shed_lingering))
        drop_oldest(stack, STANDING_HALF_OPEN, 0, &counters->tcp_shed_half_open);
}

static size_t queue_weight(const struct queue *queue)
{
    size_t weight = 0;
    for (const struct chunk *chunk = queue->head; chunk; chunk = chunk->next)
        weight += BLOCK_BYTES(chunk->size);
    return weight;
}

static size_t weight_of(const struct tcp_connection *connection)
{
    size_t weight = queue_weight(&connection->input) + queue_weight(&connection->output);
    for (const struct island *island = connection->islands; island; island = island->next)
        weight += BLOCK_BYTES(BLOCK_SMALL) + queue_weight(&island->bytes);
    if (connection->bulk)
        weight +=
            BLOCK_BYTES(BLOCK_MEDIUM) + connection->bulk->transmissions * BLOCK_BYTES(BLOCK_SMALL);
    return weight;
}

/*
 * No queue is refilled beyond its share during a shortage, so one that is still well over it after
 * a while is hardly moving, however often its peer acknowledges a byte.
 */
static bool is_hoarding(const struct tcp_connection *connection)
{
    const struct tcp *stack = connection->stack;
    uint64_t now = stack->wheel->now;
    uint64_t share = connection_share(stack);
    if (connection->is_stalled && now - connection->progress_time >= PATIENCE)
        return weight_of(connection) > share;
    return now - stack->shortage_time >= PATIENCE && weight_of(connection) > share + share / 4;
}

static bool is_short(const struct tcp *stack)
{
    return !memory_allows(&stack->memory, 0, MEMORY_PLENTY);
}

void tcp_overload_note_shortage(struct tcp *stack)
{
    if (timer_is_armed(&stack->sweep))
        return;
    stack->shortage_time = stack->wheel->now;
    timer_arm(stack->wheel, &stack->sweep, stack->wheel->now + SWEEP_INTERVAL);
}

void tcp_overload_sweep(struct timer *timer)
{
    struct tcp *stack = CONTAINER_OF(timer, struct tcp, sweep);
    for (unsigned left = MIN_OF(SWEEP_SLOTS, stack->table.mask + 1); left > 0 && is_short(stack);
         left--) {
        struct table_slot slot = stack->table.slots[stack->sweep_slot++ & stack->table.mask];
        if (!slot.used || slot.kind != ENTRY_CONNECTION || !is_hoarding(connection_in(stack, slot)))
            continue;
        TCP_COUNT(stack, shed_stalled);
        tcp_connection_starve(connection_in(stack, slot));
    }
    if (is_short(stack))
        timer_arm(stack->wheel, timer, stack->wheel->now + SWEEP_INTERVAL);
}

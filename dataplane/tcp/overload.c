#include "dataplane/tcp/overload.h"

/* A peer that is only slow or unlucky answers within this time. */
#define PATIENCE SECOND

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

void tcp_overload_reclaim(struct tcp *stack)
{
    uint64_t *counter = &stack->counters.tcp_shed_stalled;
    while (!memory_allows(&stack->memory, 0, MEMORY_PLENTY))
        if (!drop_oldest(stack, STANDING_ABANDONED, PATIENCE, counter) &&
            !drop_oldest(stack, STANDING_STALLED, PATIENCE, counter))
            return;
}

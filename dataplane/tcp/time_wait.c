#include "dataplane/tcp/time_wait.h"

#include "dataplane/tcp/transmit.h"

/* A reused flow starts somewhere in this range after its last number. */
#define LEAST_GAP (1U << 16)
#define GAP_RANGE (1U << 28)

static struct time_wait *oldest(const struct tcp *stack)
{
    return CONTAINER_OF(stack->time_waits.next, struct time_wait, link);
}

static void forget(struct tcp *stack, struct time_wait *entry)
{
    tcp_table_remove(&stack->table, entry->hash, &entry->flow);
    list_remove(&entry->link);
    pool_give(&stack->time_wait_pool, entry);
    counter_subtract(&stack->counters.tcp_time_wait, 1);
}

static void expire(struct timer *timer)
{
    struct tcp *stack = CONTAINER_OF(timer, struct tcp, time_wait_timer);
    while (!list_is_empty(&stack->time_waits)) {
        uint64_t deadline = (uint64_t)oldest(stack)->start_time + TIME_WAIT_TIME;
        if (deadline > stack->wheel->now) {
            timer_arm(stack->wheel, timer, deadline);
            return;
        }
        forget(stack, oldest(stack));
    }
}

int tcp_time_wait_init(struct tcp *stack, size_t capacity)
{
    list_init(&stack->time_waits);
    timer_init(&stack->time_wait_timer, expire);
    return pool_init(&stack->time_wait_pool, sizeof(struct time_wait), capacity);
}

static void start_waiting(struct tcp *stack, struct time_wait *entry)
{
    entry->start_time = stack->wheel->now;
    list_append(&stack->time_waits, &entry->link);
    if (!timer_is_armed(&stack->time_wait_timer))
        timer_arm(stack->wheel, &stack->time_wait_timer, stack->wheel->now + TIME_WAIT_TIME);
}

static struct time_wait *take_entry(struct tcp *stack)
{
    struct time_wait *entry;
    while (!(entry = pool_take(&stack->time_wait_pool))) {
        forget(stack, oldest(stack));
        TCP_COUNT(stack, time_wait_evicted);
        /* The next eviction will want this slot, which has long left the cache. */
        if (!list_is_empty(&stack->time_waits))
            __builtin_prefetch(&stack->table.slots[oldest(stack)->hash & stack->table.mask]);
    }
    return entry;
}

void tcp_time_wait_enter(struct tcp_connection *connection)
{
    struct tcp *stack = connection->stack;
    tcp_connection_end(connection, 0);
    struct time_wait *entry = take_entry(stack);
    *entry = (struct time_wait){
        .flow = connection->flow,
        .hash = connection->hash,
        .send_next = connection->send_next,
        .receive_next = connection->receive_next,
        .recent_timestamp = connection->recent_timestamp,
        .timestamps = connection->timestamps,
    };
    tcp_table_add(&stack->table, entry->hash, ENTRY_TIME_WAIT, &entry->flow);
    start_waiting(stack, entry);
    TCP_COUNT(stack, time_wait);
}

static bool is_new_syn(const struct time_wait *entry, const struct tcp_header *header)
{
    if (header->flags != FLAG_SYN)
        return false;
    if (header->has_timestamp && !entry->timestamps)
        return true;
    if (header->has_timestamp && header->timestamp != entry->recent_timestamp)
        return is_after(header->timestamp, entry->recent_timestamp);
    return !is_before(header->sequence, entry->receive_next);
}

static void acknowledge(struct tcp *stack, const struct time_wait *entry)
{
    uint64_t now = stack->wheel->now;
    struct tcp_origin origin = tcp_secret_origin(&stack->secret, &entry->flow, now);
    struct tcp_header header = {
        .sequence = entry->send_next,
        .ack = entry->receive_next,
        .flags = FLAG_ACK,
        .has_timestamp = entry->timestamps,
        .timestamp = timestamp_at(now, origin.timestamp_offset),
        .echo = entry->recent_timestamp,
    };
    tcp_transmit_stateless(stack, &entry->flow, &header);
}

bool tcp_time_wait_input(struct tcp *stack, struct time_wait *entry,
                         const struct tcp_segment *segment)
{
    const struct tcp_header *header = &segment->header;
    if (is_new_syn(entry, header))
        return true;
    TCP_COUNT(stack, dropped_time_wait);
    if (header->flags & FLAG_RST) {
        /* This is how a client whose SYN we would not take frees the flow for its next try. */
        if (header->sequence == entry->receive_next)
            forget(stack, entry);
        return false;
    }
    if ((header->flags & FLAG_FIN) && tcp_segment_end(segment) == entry->receive_next) {
        list_remove(&entry->link);
        start_waiting(stack, entry);
    }
    /* A bare ACK gets no answer, or two such ends could keep each other talking. */
    if (tcp_segment_end(segment) != header->sequence)
        acknowledge(stack, entry);
    return false;
}

bool tcp_time_wait_may_reopen(const struct tcp *stack, const struct time_wait *entry)
{
    return entry->timestamps &&
           stack->wheel->now - (uint64_t)entry->start_time >= 2U << TIMESTAMP_SHIFT;
}

void tcp_time_wait_reuse(struct tcp *stack, struct time_wait *entry, struct tcp_origin *origin)
{
    origin->sequence = entry->send_next + LEAST_GAP + origin->sequence % GAP_RANGE;
    forget(stack, entry);
    TCP_COUNT(stack, time_wait_reused);
}

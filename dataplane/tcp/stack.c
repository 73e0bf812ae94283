/* The stack as a whole: its making, the burst of input, and the flush that follows it. */
#include <stdlib.h>

#include "dataplane/tcp/deadlines.h"
#include "dataplane/tcp/handshake.h"
#include "dataplane/tcp/input.h"
#include "dataplane/tcp/output.h"
#include "dataplane/tcp/overload.h"
#include "dataplane/tcp/path.h"
#include "dataplane/tcp/receive.h"

#define MOST_CONNECTIONS (1U << 26)
#define LEAST_TIME_WAITS 1024
#define MOST_TIME_WAITS (128 * 1024)
#define LEAST_BUFFER (4 * KIB)
#define LARGEST_BUFFER (512 * MIB)
#define LEAST_MEMORY (256 * KIB)

#define INPUT_BATCH 32

/*
 * Segments of data in one flush, and in one connection's turn. A flush sends no more than the next
 * burst of input can hold the ACKs for, so the queue builds here and not in the port's receive
 * ring.
 */
#define FLUSH_QUOTA 128
#define TURN_QUOTA 32

#define RETRY_TIME 100

static int check_params(const struct tcp_params *params, struct error *error)
{
    const struct tcp_settings *settings = &params->settings;
    if (params->max_connections == 0 || params->max_connections > MOST_CONNECTIONS)
        return error_set(error, -EINVAL, "a worker can hold from 1 to %u connections, not %u",
                         MOST_CONNECTIONS, params->max_connections);
    if (settings->mss != 0 && settings->mss < TCP_LEAST_MSS)
        return error_set(error, -EINVAL, "the TCP mss must be at least %d", TCP_LEAST_MSS);
    if (MIN_OF(settings->receive_buffer, settings->send_buffer) < LEAST_BUFFER ||
        MAX_OF(settings->receive_buffer, settings->send_buffer) > LARGEST_BUFFER)
        return error_set(error, -EINVAL,
                         "the TCP receive_buffer and send_buffer must be from 4KiB to 512MiB");
    if (settings->memory < LEAST_MEMORY)
        return error_set(error, -EINVAL, "the TCP memory must be at least 256KiB");
    if (settings->send_timeout == 0)
        return error_set(error, -EINVAL, "the TCP send_timeout must be longer than 0s");
    return 0;
}

/* The timer's only job is to wake the worker, whose flush then tries again. */
static void retry(struct timer *timer UNUSED)
{
}

static int reserve_memory(struct tcp *stack, const uint64_t *key)
{
    size_t connections = stack->max_connections;
    size_t time_waits = MIN_OF(MAX_OF(connections, LEAST_TIME_WAITS), MOST_TIME_WAITS);
    /* A connection that has ended keeps its memory, but not its place, until the flush. */
    size_t items = 2 * connections + INPUT_BATCH;
    if (tcp_time_wait_init(stack, time_waits) < 0 ||
        pool_init(&stack->connections, sizeof(struct tcp_connection), items) < 0 ||
        memory_init(&stack->memory, stack->settings.memory) < 0 ||
        tcp_table_init(&stack->table, connections + time_waits, key) < 0)
        return -ENOMEM;
    stack->table.first_flow[ENTRY_CONNECTION] =
        stack->connections.start + offsetof(struct tcp_connection, flow);
    stack->table.first_flow[ENTRY_TIME_WAIT] =
        stack->time_wait_pool.start + offsetof(struct time_wait, flow);
    return 0;
}

static void release_memory(struct tcp *stack)
{
    tcp_table_release(&stack->table);
    memory_release(&stack->memory);
    pool_release(&stack->connections);
    pool_release(&stack->time_wait_pool);
    free(stack);
}

static void stack_init(struct tcp *stack, const struct tcp_params *params)
{
    _Static_assert(sizeof(params->secret) == sizeof(stack->secret) + sizeof(stack->table.key),
                   "the secret is divided between the table and the sequence numbers");
    *stack = (struct tcp){.wheel = params->wheel,
                          .sink = params->sink,
                          .handlers = params->handlers,
                          .settings = params->settings,
                          .max_connections = params->max_connections};
    memcpy(&stack->secret, params->secret + TABLE_KEY_WORDS, sizeof(stack->secret));
    while (stack->settings.receive_buffer >> stack->receive_scale > UINT16_MAX)
        stack->receive_scale++;
    list_init(&stack->touched);
    list_init(&stack->waiting);
    for (unsigned i = 0; i < STANDINGS; i++)
        list_init(&stack->standings[i]);
    timer_init(&stack->retry, retry);
    timer_init(&stack->sweep, tcp_overload_sweep);
}

struct tcp *tcp_create(const struct tcp_params *params, struct error *error)
{
    if (check_params(params, error) < 0)
        return NULL;
    size_t lines = (sizeof(struct tcp) + CACHE_LINE - 1) / CACHE_LINE;
    struct tcp *stack = aligned_alloc(CACHE_LINE, lines * CACHE_LINE);
    if (stack) {
        stack_init(stack, params);
        if (reserve_memory(stack, params->secret) == 0)
            return stack;
        release_memory(stack);
    }
    error_format(error, "no memory for %u TCP connections: lower their number or the TCP memory",
                 params->max_connections);
    return NULL;
}

void tcp_destroy(struct tcp *stack)
{
    if (!stack)
        return;
    /* A removal moves later entries back, so the same slot is looked at again. */
    for (size_t i = 0; i <= stack->table.mask;) {
        struct table_slot slot = stack->table.slots[i];
        if (slot.used && slot.kind == ENTRY_CONNECTION)
            tcp_connection_reset(connection_in(stack, slot), -ECONNABORTED);
        else
            i++;
    }
    list_for_each(link, &stack->standings[STANDING_ENDED])
        timer_cancel(&CONTAINER_OF(link, struct tcp_connection, standing)->timer);
    timer_cancel(&stack->retry);
    timer_cancel(&stack->sweep);
    timer_cancel(&stack->time_wait_timer);
    release_memory(stack);
}

const struct tcp_counters *tcp_counters(const struct tcp *stack)
{
    return &stack->counters;
}

static void take_icmp(struct tcp *stack, const struct segment_in *in, struct table_slot slot)
{
    if (!slot.used || slot.kind != ENTRY_CONNECTION) {
        TCP_COUNT(stack, dropped_icmp);
        return;
    }
    struct tcp_connection *connection = connection_in(stack, slot);
    tcp_path_icmp(connection, in);
    connection_tell_user(connection);
}

static struct tcp_connection *take_stray(struct tcp *stack, const struct tcp_segment *segment,
                                         struct table_slot slot)
{
    if (!slot.used)
        return tcp_handshake_listen(stack, segment, NULL);
    struct time_wait *old = CONTAINER_OF(table_flow(&stack->table, slot), struct time_wait, flow);
    return tcp_time_wait_input(stack, old, segment) ? tcp_handshake_listen(stack, segment, old)
                                                    : NULL;
}

static inline void take_segment(struct tcp *stack, const struct segment_in *in, uint32_t hash)
{
    struct table_slot slot = table_find(&stack->table, hash, &in->flow);
    if (UNLIKELY(in->kind != SEGMENT_TCP)) {
        take_icmp(stack, in, slot);
        return;
    }
    struct tcp_segment segment;
    if (UNLIKELY(tcp_parse(in, &segment) < 0)) {
        TCP_COUNT(stack, dropped_malformed);
        return;
    }
    segment.hash = hash;
    struct tcp_connection *connection = LIKELY(slot.used && slot.kind == ENTRY_CONNECTION)
                                            ? connection_in(stack, slot)
                                            : take_stray(stack, &segment, slot);
    if (connection) {
        tcp_input_segment(connection, &segment);
        connection_tell_user(connection);
    }
}

static inline void prefetch_entry(const struct tcp *stack, uint32_t hash)
{
    struct table_slot slot = table_guess(&stack->table, hash);
    if (!slot.used)
        return;
    const char *flow = (const char *)table_flow(&stack->table, slot);
    __builtin_prefetch(flow);
    if (slot.kind == ENTRY_CONNECTION)
        for (size_t at = CACHE_LINE; at < sizeof(struct tcp_connection); at += CACHE_LINE)
            __builtin_prefetch(flow + at);
}

/* What an ACK will free. */
static inline void prefetch_sent(const struct tcp *stack, uint32_t hash)
{
    struct table_slot slot = table_guess(&stack->table, hash);
    if (!slot.used || slot.kind != ENTRY_CONNECTION)
        return;
    const struct tcp_connection *connection = connection_in(stack, slot);
    if (!connection->flight.head || !connection->output.head)
        return;
    prefetch_range(connection->flight.head, 0, 1);
    prefetch_range(connection->output.head, 0, 1);
    prefetch_range(connection->output.tail, 0, 1);
}

/* In four passes, so that the cache misses of a batch overlap. */
static void take_batch(struct tcp *stack, const struct segment_in *segments, unsigned count)
{
    uint32_t hashes[INPUT_BATCH];
    for (unsigned i = 0; i < count; i++) {
        hashes[i] = table_hash(&stack->table, &segments[i].flow);
        __builtin_prefetch(&stack->table.slots[hashes[i] & stack->table.mask]);
    }
    for (unsigned i = 0; i < count; i++)
        prefetch_entry(stack, hashes[i]);
    for (unsigned i = 0; i < count; i++)
        prefetch_sent(stack, hashes[i]);
    for (unsigned i = 0; i < count; i++)
        take_segment(stack, &segments[i], hashes[i]);
}

void tcp_input(struct tcp *stack, const struct segment_in *segments, unsigned count)
{
    counter_add(&stack->counters.tcp_segments_received, count);
    for (unsigned done = 0; done < count; done += INPUT_BATCH)
        take_batch(stack, segments + done, MIN_OF(count - done, INPUT_BATCH));
}

/* Visits a connection that is on no work list. Returns false if the sink has no room. */
static inline bool take_turn(struct tcp_connection *connection, unsigned *flush_quota)
{
    struct tcp *stack = connection->stack;
    connection->is_touched = true; /* so that a failure here does not queue it again */
    if (connection->input.head)
        tcp_receive_settle(connection);
    connection->is_touched = false;

    unsigned granted = MIN_OF(MAX_OF(*flush_quota, 1), TURN_QUOTA);
    unsigned quota = granted;
    int result = tcp_output(connection, &quota);
    *flush_quota -= MIN_OF(*flush_quota, granted - quota);
    if (UNLIKELY(result < 0))
        list_append(&stack->waiting, &connection->work);
    if (connection->state != STATE_CLOSED || connection->has_user)
        tcp_deadlines_update(connection);
    else if (result == 0)
        tcp_connection_free(connection);
    else
        timer_cancel(&connection->timer);
    return result != -ENOBUFS;
}

static struct tcp_connection *pop_work(struct list *list)
{
    struct list *link = list_pop(list);
    return link ? CONTAINER_OF(link, struct tcp_connection, work) : NULL;
}

/* Gives turns to the waiting connections, in order, until the quota or the sink runs out. */
static bool serve_waiting(struct tcp *stack, unsigned quota)
{
    for (struct tcp_connection *connection; quota > 0 && (connection = pop_work(&stack->waiting));)
        if (!take_turn(connection, &quota))
            return false;
    return true;
}

void tcp_flush(struct tcp *stack)
{
    if (UNLIKELY(!memory_allows(&stack->memory, 0, MEMORY_PLENTY)))
        tcp_overload_note_shortage(stack);
    unsigned quota = FLUSH_QUOTA;
    bool has_room = true;
    if (!list_is_empty(&stack->waiting)) {
        quota /= 2;
        has_room = serve_waiting(stack, quota);
    }
    for (struct tcp_connection *connection; (connection = pop_work(&stack->touched));)
        has_room &= take_turn(connection, &quota);
    if (has_room)
        timer_cancel(&stack->retry);
    else
        timer_arm(stack->wheel, &stack->retry, stack->wheel->now + RETRY_TIME);
    counter_set(&stack->counters.tcp_memory_bytes, stack->memory.used);
}

bool tcp_has_work(const struct tcp *stack)
{
    return !list_is_empty(&stack->touched) ||
           (!list_is_empty(&stack->waiting) && !timer_is_armed(&stack->retry));
}

void tcp_set_send_timeout(struct tcp *stack, uint64_t timeout)
{
    stack->settings.send_timeout = timeout;
}

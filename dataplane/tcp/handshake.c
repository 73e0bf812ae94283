#include "dataplane/tcp/handshake.h"

#include "dataplane/tcp/congestion.h"
#include "dataplane/tcp/overload.h"
#include "dataplane/tcp/path.h"
#include "dataplane/tcp/rtt.h"
#include "dataplane/tcp/transmit.h"

/* The initial window is ten segments, but no more than ten of Ethernet's (RFC 6928). */
#define LARGEST_INITIAL_WINDOW 14600U

/* Takes on the peer's numbering and options. Of ours, only those that it offers remain. */
static void adopt_syn(struct tcp_connection *connection, const struct tcp_header *syn)
{
    uint16_t peer_mss = tcp_path_peer_mss(&connection->flow, &syn->offer);
    connection->scales = syn->offer.scale != TCP_NO_SCALE;
    connection->send_scale = connection->scales ? syn->offer.scale : 0;
    connection->sacks = syn->offer.sack;
    connection->timestamps = syn->has_timestamp;
    connection->recent_timestamp = syn->timestamp;
    connection->recent_second = connection_second(connection);
    connection->mss =
        MIN_OF(peer_mss, connection->announced_mss) - (syn->has_timestamp ? TCP_TIMESTAMP_SIZE : 0);
    connection->full_mss = connection->mss;
    connection->receive_next = syn->sequence + 1;
    connection->receive_acked = connection->receive_next;
    connection->receive_edge = connection->receive_next + first_window(connection->stack);
    connection->window_sequence = syn->sequence;
    connection->send_window = syn->window;
    connection->largest_window = syn->window;
}

static struct tcp_connection *create(struct tcp *stack, const struct flow *flow, uint32_t hash,
                                     uint16_t mtu, struct tcp_origin origin, enum tcp_state state)
{
    struct tcp_connection *connection =
        tcp_connection_create(stack, flow, hash, origin.sequence, state);
    if (connection) {
        connection->timestamp_offset = origin.timestamp_offset;
        connection->announced_mss = tcp_path_our_mss(stack, flow, mtu);
    }
    return connection;
}

static struct tcp_connection *create_half_open(struct tcp *stack, const struct tcp_segment *segment,
                                               const struct tcp_header *syn,
                                               struct tcp_origin origin)
{
    struct tcp_connection *connection =
        create(stack, segment->flow, segment->hash, segment->mtu, origin, STATE_SYN_RECEIVED);
    if (connection) {
        adopt_syn(connection, syn);
        connection_stand(connection, STANDING_HALF_OPEN);
        TCP_COUNT(stack, half_open);
    }
    return connection;
}

static void send_cookie(struct tcp *stack, const struct tcp_segment *segment,
                        struct tcp_origin origin)
{
    const struct tcp_header *syn = &segment->header;
    uint64_t now = stack->wheel->now;
    struct tcp_offer offer = syn->offer;
    offer.mss = tcp_path_peer_mss(segment->flow, &syn->offer);
    struct tcp_header header = {
        .sequence = tcp_cookie_make(&stack->secret, segment->flow, syn->sequence, &offer, now),
        .ack = syn->sequence + 1,
        .window = first_window(stack),
        .flags = FLAG_SYN | FLAG_ACK,
        .has_timestamp = syn->has_timestamp,
        .timestamp = timestamp_at(now, origin.timestamp_offset),
        .echo = syn->timestamp,
        .offer = {.mss = tcp_path_our_mss(stack, segment->flow, segment->mtu),
                  .scale = offer.scale == TCP_NO_SCALE ? TCP_NO_SCALE : stack->receive_scale,
                  .sack = offer.sack},
    };
    stack->cookies_until = now + 2 * COOKIE_PERIOD;
    if (tcp_transmit_stateless(stack, segment->flow, &header) == 0)
        TCP_COUNT(stack, cookies_sent);
}

/* A SYN proves nothing about its sender, so it displaces no connection: it gets a cookie. */
static void answer_syn(struct tcp *stack, const struct tcp_segment *segment, struct time_wait *old)
{
    struct tcp_origin origin = tcp_secret_origin(&stack->secret, segment->flow, stack->wheel->now);
    if (old)
        tcp_time_wait_reuse(stack, old, &origin);
    struct tcp_connection *connection = NULL;
    if (stack->counters.tcp_half_open < MIN_OF(stack->settings.backlog, stack->max_connections / 2))
        connection = create_half_open(stack, segment, &segment->header, origin);
    if (connection)
        connection->control_due = true;
    else
        send_cookie(stack, segment, origin);
}

/* Rebuilds the SYN that the segment's cookie answered, if it has one. */
static bool recall_syn(const struct tcp *stack, const struct tcp_segment *segment,
                       struct tcp_header *syn)
{
    uint64_t now = stack->wheel->now;
    *syn = segment->header;
    syn->sequence--;
    return (syn->flags & ~FLAG_FIN) == FLAG_ACK && now < stack->cookies_until &&
           tcp_cookie_check(&stack->secret, segment->flow, syn->sequence, syn->ack - 1, now,
                            &syn->offer);
}

static struct tcp_connection *redeem_cookie(struct tcp *stack, const struct tcp_segment *segment,
                                            const struct tcp_header *syn)
{
    struct tcp_origin origin = tcp_secret_origin(&stack->secret, segment->flow, stack->wheel->now);
    origin.sequence = segment->header.ack - 1;
    tcp_overload_make_room(stack);
    struct tcp_connection *connection = create_half_open(stack, segment, syn, origin);
    if (!connection) {
        TCP_COUNT(stack, refused);
        tcp_transmit_refusal(stack, segment);
        return NULL;
    }
    connection->backoff = 1; /* as after a repeated SYN-ACK, the time of sending is unknown */
    TCP_COUNT(stack, cookies_accepted);
    return connection;
}

struct tcp_connection *tcp_handshake_listen(struct tcp *stack, const struct tcp_segment *segment,
                                            struct time_wait *old)
{
    uint8_t flags = segment->header.flags;
    struct tcp_header syn;
    if (!stack->handlers.listens(stack->handlers.context, segment->flow)) {
        TCP_COUNT(stack, dropped_no_listener);
        tcp_transmit_refusal(stack, segment);
    } else if (flags == FLAG_SYN) {
        answer_syn(stack, segment, old);
    } else if (!(flags & (FLAG_ACK | FLAG_RST))) {
        TCP_COUNT(stack, dropped_flags);
    } else if (recall_syn(stack, segment, &syn)) {
        return redeem_cookie(stack, segment, &syn);
    } else {
        TCP_COUNT(stack, dropped_no_connection);
        tcp_transmit_refusal(stack, segment);
    }
    return NULL;
}

void tcp_handshake_syn_again(struct tcp_connection *connection, const struct tcp_segment *segment)
{
    struct tcp *stack = connection->stack;
    if (segment->header.sequence + 1 == connection->receive_next) {
        TCP_COUNT(stack, dropped_duplicate);
        connection->control_due = true;
        connection->backoff = MAX_OF(connection->backoff, 1);
    } else if (connection->has_user) {
        TCP_COUNT(stack, dropped_bad_syn);
    } else {
        /* The client has started afresh, or the first SYN was not really its own. */
        tcp_connection_end(connection, 0);
        answer_syn(stack, segment, NULL);
    }
}

static void establish(struct tcp_connection *connection, const struct tcp_header *header)
{
    uint32_t mss = connection->mss;
    uint32_t largest = MAX_OF(2 * mss, LARGEST_INITIAL_WINDOW);
    if (connection->backoff == 0)
        rtt_sample(connection, connection_now(connection) - connection->progress_time);
    else
        rtt_sample_echo(connection, header);
    /* One lost SYN may be chance; more are a sign of congestion (RFC 6928 section 2). */
    connection->congestion_window =
        connection->backoff > 1 ? mss : MIN_OF(INITIAL_SEGMENTS * mss, largest);
    connection->state = STATE_ESTABLISHED;
    connection->send_unacked = header->ack;
    connection->progress_time = connection_now(connection);
    connection->alarm = ALARM_NONE;
    connection->backoff = 0;
    connection->control_due = false;
    connection->wants_room = false;
    connection->has_news = true;
}

bool tcp_handshake_finish(struct tcp_connection *connection, const struct tcp_header *header)
{
    struct tcp *stack = connection->stack;
    establish(connection, header);
    if (connection->has_user) {
        TCP_COUNT(stack, connected);
        return true;
    }
    list_remove(&connection->standing);
    counter_subtract(&stack->counters.tcp_half_open, 1);
    connection->has_user = true;
    if (stack->handlers.accept(stack->handlers.context, connection) < 0) {
        TCP_COUNT(stack, refused);
        tcp_abort(connection);
        return false;
    }
    TCP_COUNT(stack, accepted);
    return connection->state != STATE_CLOSED;
}

void tcp_handshake_syn_sent(struct tcp_connection *connection, const struct tcp_segment *segment)
{
    struct tcp *stack = connection->stack;
    const struct tcp_header *header = &segment->header;
    if ((header->flags & FLAG_ACK) && header->ack != connection->send_next) {
        TCP_COUNT(stack, dropped_bad_ack);
        tcp_transmit_refusal(stack, segment);
    } else if ((header->flags & (FLAG_RST | FLAG_ACK)) == (FLAG_RST | FLAG_ACK)) {
        TCP_COUNT(stack, resets_received);
        tcp_connection_end(connection, -ECONNREFUSED);
    } else if (header->flags == (FLAG_SYN | FLAG_ACK)) {
        adopt_syn(connection, header);
        establish(connection, header);
        connection->ack_due = true;
        TCP_COUNT(stack, connected);
    } else if (header->flags == FLAG_SYN && connection->has_user) {
        /* Both ends are opening at once. */
        adopt_syn(connection, header);
        connection->state = STATE_SYN_RECEIVED;
        connection->control_due = true;
    } else {
        TCP_COUNT(stack, dropped_flags);
    }
}

int tcp_connect(struct tcp *stack, const struct flow *flow, uint16_t mtu,
                struct tcp_connection **result)
{
    uint32_t hash = table_hash(&stack->table, flow);
    struct table_slot slot = table_find(&stack->table, hash, flow);
    struct time_wait *old = NULL;
    if (slot.used && slot.kind == ENTRY_TIME_WAIT)
        old = CONTAINER_OF(table_flow(&stack->table, slot), struct time_wait, flow);
    if (slot.used && !(old && tcp_time_wait_may_reopen(stack, old)))
        return -EADDRINUSE;
    if (stack->counters.tcp_connections >= stack->max_connections)
        return -ENOBUFS;

    struct tcp_origin origin = tcp_secret_origin(&stack->secret, flow, stack->wheel->now);
    if (old)
        tcp_time_wait_reuse(stack, old, &origin);
    struct tcp_connection *connection = create(stack, flow, hash, mtu, origin, STATE_SYN_SENT);
    if (!connection)
        return -ENOBUFS;
    connection->mss = connection->announced_mss;
    connection->scales = true;
    connection->sacks = true;
    connection->timestamps = true;
    connection->has_user = true;
    connection->control_due = true;
    *result = connection;
    return 0;
}

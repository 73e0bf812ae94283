#include "dataplane/tcp/transmit.h"

#include "dataplane/tcp/reassembly.h"

static inline int offer(struct tcp *stack, const struct tcp_header *header, struct segment_out *out)
{
    uint8_t bytes[TCP_MAX_HEADER_SIZE];
    out->header = bytes;
    out->header_length = tcp_build(out->flow, header, bytes);
    int result = stack->sink.send(stack->sink.context, out);
    out->header = NULL;
    if (UNLIKELY(result == -ENOBUFS)) {
        TCP_COUNT(stack, sends_deferred);
        return -ENOBUFS;
    }
    /* Any other failure is the sink's to count, and to us is a loss like any other. */
    TCP_COUNT(stack, segments_sent);
    return 0;
}

static unsigned receive_scale(const struct tcp_connection *connection)
{
    return connection->scales ? connection->stack->receive_scale : 0;
}

static uint32_t receive_capacity(const struct tcp_connection *connection)
{
    uint64_t buffer = connection->stack->settings.receive_buffer;
    return connection->scales ? buffer : MIN_OF(buffer, UINT16_MAX);
}

/* The edge moves only in useful steps (RFC 9293 3.8.6.2.2). */
static inline uint32_t next_edge(const struct tcp_connection *connection)
{
    uint32_t capacity = receive_capacity(connection);
    uint32_t edge = connection->receive_next + capacity - connection->unread;
    uint32_t step = MIN_OF(capacity / 2, connection->mss);
    return distance_ahead(connection->receive_edge, edge) >= step ? edge : connection->receive_edge;
}

bool tcp_window_update_is_due(const struct tcp_connection *connection)
{
    uint32_t offered = distance_ahead(connection->receive_next, connection->receive_edge);
    if (LIKELY(offered > first_window(connection->stack) / 2U) || connection->fin_received)
        return false;
    uint32_t edge = next_edge(connection);
    return edge != connection->receive_edge && (edge - connection->receive_next) / 2 >= offered;
}

/* Leaves the SACK blocks unset, which is cheaper than an initialiser. */
static inline void begin_header(const struct tcp_connection *connection, uint32_t sequence,
                                uint8_t flags, struct tcp_header *header)
{
    uint32_t window = distance_ahead(connection->receive_next, next_edge(connection));
    header->sequence = sequence;
    header->ack = connection->receive_next;
    header->window = window >> receive_scale(connection);
    header->flags = flags;
    header->has_timestamp = connection->timestamps;
    header->timestamp = timestamp_at(connection_now(connection), connection->timestamp_offset);
    header->echo = connection->recent_timestamp;
    header->sack_count = 0;
}

static inline void note_ack_sent(struct tcp_connection *connection)
{
    connection->receive_edge = next_edge(connection);
    connection->receive_acked = connection->receive_next;
    connection->ack_due = false;
    connection->ack_delayed = false;
}

static int send_bare(struct tcp_connection *connection, const struct tcp_header *header)
{
    struct segment_out out = {
        .flow = &connection->flow, .route = &connection->route, .mss = connection->mss};
    return offer(connection->stack, header, &out);
}

static struct chunk *find_chunk(struct tcp_connection *connection, uint32_t sequence)
{
    bool is_new = sequence == connection->send_next;
    struct chunk *chunk =
        is_new && connection->cursor ? connection->cursor : connection->output.head;
    while (sequence - chunk->sequence >= chunk->piece.length)
        chunk = chunk->next;
    if (is_new)
        connection->cursor = chunk;
    return chunk;
}

static inline void gather(const struct chunk *chunk, uint32_t sequence, uint32_t length,
                          struct piece pieces[SEGMENT_MAX_PIECES], struct segment_out *out)
{
    uint32_t offset = sequence - chunk->sequence;
    uint32_t total = 0;
    unsigned count = 0;
    for (; total < length && count < SEGMENT_MAX_PIECES; chunk = chunk->next, offset = 0) {
        uint32_t part = MIN_OF(chunk->piece.length - offset, length - total);
        pieces[count++] = piece_part(&chunk->piece, offset, part);
        total += part;
    }
    out->piece_count = count;
    out->payload_length = total;
}

int tcp_transmit_data(struct tcp_connection *connection, uint32_t sequence, uint32_t length)
{
    struct piece pieces[SEGMENT_MAX_PIECES];
    struct segment_out out = {.flow = &connection->flow,
                              .route = &connection->route,
                              .mss = connection->mss,
                              .pieces = pieces};
    uint32_t wanted = MIN_OF(length, connection->send_end - sequence);
    if (wanted > 0) {
        const struct chunk *chunk = find_chunk(connection, sequence);
        gather(chunk, sequence, wanted, pieces, &out);
        if (UNLIKELY(out.payload_length < wanted && out.payload_length > out.mss))
            gather(chunk, sequence, out.payload_length / out.mss * out.mss, pieces, &out);
    }
    bool is_last = sequence + out.payload_length == connection->send_end;
    bool has_fin = is_last && length > wanted;
    struct tcp_header header;
    begin_header(connection, sequence,
                 FLAG_ACK | (is_last ? FLAG_PSH : 0) | (has_fin ? FLAG_FIN : 0), &header);
    if (offer(connection->stack, &header, &out) < 0)
        return -ENOBUFS;
    note_ack_sent(connection);
    return (int)(out.payload_length + has_fin);
}

int tcp_transmit_ack(struct tcp_connection *connection, const struct interval *duplicate)
{
    /* If the peer has shrunk its window, it would discard an ACK numbered beyond it. */
    uint32_t edge = connection->send_unacked + connection->send_window;
    struct tcp_header header;
    begin_header(connection, earlier_of(connection->send_next, edge), FLAG_ACK, &header);
    if (connection->sacks) {
        if (duplicate)
            header.sacks[header.sack_count++] = *duplicate;
        tcp_reassembly_report(connection, &header);
    }
    int result = send_bare(connection, &header);
    if (result == 0)
        note_ack_sent(connection);
    else
        connection->ack_due = true;
    return result;
}

int tcp_transmit_syn(struct tcp_connection *connection)
{
    uint8_t flags = connection->state == STATE_SYN_SENT ? FLAG_SYN : FLAG_SYN | FLAG_ACK;
    struct tcp_header header;
    begin_header(connection, connection->send_unacked, flags, &header);
    header.window = first_window(connection->stack);
    header.offer = (struct tcp_offer){
        .mss = connection->announced_mss,
        .scale = connection->scales ? connection->stack->receive_scale : TCP_NO_SCALE,
        .sack = connection->sacks,
    };
    return send_bare(connection, &header);
}

int tcp_transmit_reset(struct tcp_connection *connection)
{
    struct tcp_header header;
    begin_header(connection, connection->send_next, FLAG_RST | FLAG_ACK, &header);
    int result = send_bare(connection, &header);
    if (result == 0)
        TCP_COUNT(connection->stack, resets_sent);
    return result;
}

int tcp_transmit_window_probe(struct tcp_connection *connection)
{
    struct tcp_header header;
    begin_header(connection, connection->send_unacked - 1, FLAG_ACK, &header);
    int result = send_bare(connection, &header);
    if (result == 0) {
        connection->receive_edge = next_edge(connection);
        TCP_COUNT(connection->stack, window_probes);
    }
    return result;
}

int tcp_transmit_stateless(struct tcp *stack, const struct flow *flow,
                           const struct tcp_header *header)
{
    return offer(stack, header, &(struct segment_out){.flow = flow, .mss = TCP_LEAST_MSS});
}

void tcp_transmit_refusal(struct tcp *stack, const struct tcp_segment *segment)
{
    if (segment->header.flags & FLAG_RST)
        return;
    struct tcp_header header = {.flags = FLAG_RST};
    if (segment->header.flags & FLAG_ACK) {
        header.sequence = segment->header.ack;
    } else {
        header.flags |= FLAG_ACK;
        header.ack = tcp_segment_end(segment);
    }
    if (tcp_transmit_stateless(stack, segment->flow, &header) == 0)
        TCP_COUNT(stack, resets_sent);
}

/* TCP's way out: a flat copy, or a chain and offloads where the port has them. */

#include "dataplane/net/headers.h"
#include "dataplane/net/state.h"
#include "dataplane/port/chain.h"

#define TCP_MAX_HEADER 60
/* What fits an IP packet's length field, whatever the headers. */
#define TSO_MAX_PAYLOAD (UINT16_MAX - IPV6_SIZE - TCP_MAX_HEADER)
/* i40e takes less for an attack, and stops the queue. */
#define TSO_MIN_MSS 256

#define TCP_FLAG_FIN 0x01
#define TCP_FLAG_PSH 0x08
#define TCP_FLAG_CWR 0x80

/* A segment, and what has been settled about it. */
struct sending {
    struct net *net;
    struct lane *lane;
    const struct local *local;
    uint64_t mac; /* the next hop's; 0 if it is not known */
};

static bool can_segment(const struct lane *lane, const struct local *local)
{
    return local->is_ipv4 ? lane->offloads.tso_ipv4 : lane->offloads.tso_ipv6;
}

/* Writes all three headers. Returns the TCP header; `*sum` lacks only the payload's. */
static inline uint8_t *put_headers(const struct sending *sending, const struct segment_out *segment,
                                   struct rte_mbuf *frame, uint64_t *sum)
{
    const struct local *local = sending->local;
    const struct address *remote = &segment->flow->remote;
    uint16_t length = segment->header_length + segment->payload_length;
    uint8_t *tcp = headers_put(rte_pktmbuf_mtod(frame, uint8_t *), &sending->mac, local, remote,
                               IPPROTO_TCP, DEFAULT_HOP_LIMIT, length);
    uint64_t total = wire_pseudo_sum(&local->address, remote, IPPROTO_TCP, length);
    /* Word by word: TCP has just written it in small pieces, which a wide load would wait for. */
    const uint8_t *header = segment->header;
    for (unsigned at = 0, end = segment->header_length; at < end; at += 4) {
        uint32_t word = wire_raw32(header + at);
        __asm__("" : "+r"(word));
        wire_put_raw32(tcp + at, word);
        total += word;
    }
    *sum = total;
    frame->pkt_len = frame->data_len = headers_length(local) + segment->header_length;
    return tcp;
}

/* The driver's tx_prepare adds whatever pseudo-header sum its device expects. */
static void ask_for_offloads(const struct sending *sending, const struct segment_out *segment,
                             struct rte_mbuf *frame)
{
    const struct local *local = sending->local;
    bool segments = segment->payload_length > segment->mss;
    frame->l2_len = local->interface->link_header_length;
    frame->l3_len = local->is_ipv4 ? IPV4_SIZE : IPV6_SIZE;
    frame->l4_len = segment->header_length;
    frame->ol_flags = RTE_MBUF_F_TX_TCP_CKSUM;
    frame->ol_flags |= local->is_ipv4 ? RTE_MBUF_F_TX_IPV4 : RTE_MBUF_F_TX_IPV6;
    if (!segments)
        return;
    frame->ol_flags |= RTE_MBUF_F_TX_TCP_SEG;
    frame->tso_segsz = segment->mss;
    if (local->is_ipv4) {
        frame->ol_flags |= RTE_MBUF_F_TX_IP_CKSUM;
        wire_put16(rte_pktmbuf_mtod_offset(frame, uint8_t *, frame->l2_len + IPV4_CHECKSUM), 0);
    }
}

static bool needs_chain(const struct sending *sending, const struct segment_out *segment)
{
    /* A frame that must wait for its neighbour keeps no hold. */
    if (!sending->lane->offloads.zero_copy || sending->mac == 0)
        return false;
    for (unsigned i = 0; i < segment->piece_count; i++)
        if (chain_can_attach(sending->lane, &segment->pieces[i]))
            return true;
    return segment->payload_length > segment->mss;
}

static inline uint64_t copy_and_sum(uint8_t *payload, const struct segment_out *segment)
{
    uint64_t sum = 0;
    size_t offset = 0;
    /* A full segment of a stored body is most likely followed by the bytes behind it. */
    if (segment->payload_length == segment->mss && segment->piece_count > 0) {
        const struct piece *last = &segment->pieces[segment->piece_count - 1];
        if (last->hold)
            prefetch_range(last->data, last->length, last->length + segment->mss);
    }
    for (unsigned i = 0; i < segment->piece_count; i++) {
        sum += checksum_at(checksum_copy_piece(payload + offset, &segment->pieces[i]), offset);
        offset += segment->pieces[i].length;
    }
    return sum;
}

static uint64_t sum_in_place(const struct segment_out *segment)
{
    uint64_t sum = 0;
    size_t offset = 0;
    for (unsigned i = 0; i < segment->piece_count; i++) {
        sum += checksum_at(checksum_piece(&segment->pieces[i]), offset);
        offset += segment->pieces[i].length;
    }
    return sum;
}

/* One frame: a packet, or several that the device will cut apart. */
static inline int send_frame(const struct sending *sending, const struct segment_out *segment)
{
    struct lane *lane = sending->lane;
    struct rte_mbuf *frame = lane_has_room(lane, 1) ? lane_take(lane) : NULL;
    if (UNLIKELY(!frame))
        return -ENOBUFS;
    uint64_t sum;
    uint8_t *tcp = put_headers(sending, segment, frame, &sum);
    bool device_sums = sending->local->is_ipv4 ? lane->offloads.tcp_checksum_ipv4
                                               : lane->offloads.tcp_checksum_ipv6;
    if (device_sums)
        ask_for_offloads(sending, segment, frame);

    if (!needs_chain(sending, segment)) {
        sum += copy_and_sum(tcp + segment->header_length, segment);
        frame->pkt_len = frame->data_len += segment->payload_length;
    } else if (chain_append(lane, frame, segment->pieces, segment->piece_count, segment->mss) < 0) {
        lane_free(lane, &frame, 1);
        return -ENOBUFS;
    } else if (!device_sums) {
        sum += sum_in_place(segment);
    }
    if (!device_sums)
        wire_put_raw16(tcp + TCP_CHECKSUM, ~checksum_fold(sum));

    if (LIKELY(sending->mac != 0))
        lane_send(lane, frame);
    else
        routing_park(sending->net, frame, sending->local, &segment->flow->remote);
    return 0;
}

/* A place in a segment's pieces. */
struct cursor {
    const struct piece *piece;
    uint32_t offset;
};

static unsigned take_pieces(struct cursor *cursor, uint32_t length, struct piece *parts)
{
    unsigned count = 0;
    while (length > 0) {
        uint32_t part = MIN_OF(length, cursor->piece->length - cursor->offset);
        if (part > 0)
            parts[count++] = piece_part(cursor->piece, cursor->offset, part);
        length -= part;
        cursor->offset += part;
        if (cursor->offset == cursor->piece->length)
            *cursor = (struct cursor){cursor->piece + 1, 0};
    }
    return count;
}

/* Does what a device would with a long segment. */
static int send_in_packets(const struct sending *sending, const struct segment_out *whole)
{
    unsigned packet_count = (whole->payload_length + whole->mss - 1) / whole->mss;
    if (!lane_has_room(sending->lane, MIN_OF(packet_count, LANE_BACKLOG / 2)))
        return -ENOBUFS;
    uint8_t header[TCP_MAX_HEADER];
    struct piece parts[SEGMENT_MAX_PIECES];
    struct segment_out packet = *whole;
    packet.header = memcpy(header, whole->header, whole->header_length);
    packet.pieces = parts;
    struct cursor cursor = {whole->pieces, 0};
    for (uint32_t i = 0, sent = 0; i < packet_count; i++, sent += whole->mss) {
        packet.payload_length = MIN_OF(whole->mss, whole->payload_length - sent);
        packet.piece_count = take_pieces(&cursor, packet.payload_length, parts);
        uint8_t unwanted =
            (i > 0 ? TCP_FLAG_CWR : 0) | (i + 1 < packet_count ? TCP_FLAG_FIN | TCP_FLAG_PSH : 0);
        header[TCP_FLAGS] = whole->header[TCP_FLAGS] & ~unwanted;
        wire_put32(header + TCP_SEQUENCE, wire_get32(whole->header + TCP_SEQUENCE) + sent);
        if (send_frame(sending, &packet) == 0)
            continue;
        if (i == 0)
            return -ENOBUFS;
        /* Too late to say that nothing went: TCP will find the rest lost. */
        counter_add(&sending->net->counters.net_drop_no_room, packet_count - i);
        break;
    }
    return 0;
}

static uint32_t offload_limit_of(const struct lane *lane, const struct local *local)
{
    return can_segment(lane, local) ? MIN_OF(chain_capacity(lane), TSO_MAX_PAYLOAD) : 0;
}

static int send_segment(void *context, const struct segment_out *segment)
{
    struct net *net = context;
    const struct local *local = &net->network->locals[segment->flow->local];
    struct sending sending = {net, net_lane(net, local->interface), local, 0};
    struct route passing = {0};
    struct route *route = segment->route ? segment->route : &passing;
    sending.mac = neighbours_follow(route);
    if (UNLIKELY(sending.mac == 0))
        sending.mac = routing_look_up(net, local, &segment->flow->remote, route);

    /* With no MSS, as in a handshake or a reset, the payload is one packet's. */
    struct segment_out unlimited;
    if (UNLIKELY(segment->mss == 0 && segment->payload_length > 0)) {
        unlimited = *segment;
        unlimited.mss = MIN_OF(segment->payload_length, UINT16_MAX);
        segment = &unlimited;
    }
    unsigned longest = (local->is_ipv4 ? IPV4_SIZE : IPV6_SIZE) + segment->header_length +
                       MIN_OF(segment->payload_length, segment->mss);
    if (UNLIKELY(longest > local->interface->mtu)) {
        DROP(net, too_long);
        return 0;
    }
    if (segment->payload_length > segment->mss &&
        (segment->payload_length > offload_limit_of(sending.lane, local) ||
         segment->mss < TSO_MIN_MSS || sending.mac == 0))
        return send_in_packets(&sending, segment);
    return send_frame(&sending, segment);
}

static uint32_t offload_limit(void *context, const struct flow *flow)
{
    struct net *net = context;
    const struct local *local = &net->network->locals[flow->local];
    return offload_limit_of(net_lane(net, local->interface), local);
}

struct segment_sink net_sink(struct net *net)
{
    return (struct segment_sink){send_segment, offload_limit, net};
}

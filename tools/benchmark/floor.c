#include "tools/benchmark/floor.h"

#include <rte_arp.h>
#include <rte_ip.h>
#include <rte_tcp.h>
#include <stdlib.h>

#include "dataplane/base/checksum.h"
#include "tools/replay/answer.h"

#define BURST 64
#define MSS 1460U
#define TIME_TO_LIVE 64
#define WINDOW_SCALE_OPTION 3

struct headers {
    struct rte_ether_hdr ethernet;
    struct rte_ipv4_hdr ip;
    struct rte_tcp_hdr tcp;
} __attribute__((packed, aligned(2)));

/* What differs between the headers that the floor sends. In network order, but for `sequence`. */
struct reply {
    struct rte_ether_addr mac;
    uint32_t address;
    uint16_t remote_port;
    uint16_t local_port;
    uint32_t acknowledgement;
    uint32_t sequence;
    uint8_t flags;
    uint8_t options_length;
};

struct response {
    char *bytes;
    uint16_t *sums; /* one for each segment */
    uint32_t length;
    bool closes;
};

struct progress {
    uint32_t start; /* the response's first sequence number */
    uint32_t unsent;
    uint8_t window_scale;
};

struct floor {
    struct lane *lane;
    uint32_t address;
    struct response responses[FLOOR_MAX_RESPONSES];
    unsigned response_count;
    struct progress progress[UINT16_MAX + 1];
};

struct floor *floor_create(struct lane *lane, uint32_t address)
{
    struct floor *floor = calloc(1, sizeof(*floor));
    if (floor != NULL) {
        floor->lane = lane;
        floor->address = address;
    }
    return floor;
}

void floor_destroy(struct floor *floor)
{
    for (unsigned i = 0; floor != NULL && i < floor->response_count; i++) {
        free(floor->responses[i].bytes);
        free(floor->responses[i].sums);
    }
    free(floor);
}

/* The head is the origin's with what a cache must add, so that clients have the same to parse. */
int floor_add_response(struct floor *floor, uint64_t body_size, bool closes)
{
    if (floor->response_count == FLOOR_MAX_RESPONSES || body_size > FLOOR_MAX_BODY)
        return -E2BIG;
    struct response *response = &floor->responses[floor->response_count++];
    size_t capacity = ANSWER_TEXT_SIZE + body_size;
    response->bytes = malloc(capacity);
    response->sums = calloc(capacity / MSS + 1, sizeof(*response->sums));
    if (response->bytes == NULL || response->sums == NULL)
        return -ENOMEM;

    struct answerer origin = {.cache_control = SPAN(ANSWER_DEFAULT_CACHE_CONTROL),
                              .date = (int64_t)(clock_wall() / SECOND)};
    struct text head = text_in(response->bytes, ANSWER_TEXT_SIZE);
    answer_write_head(&origin, 0, body_size, &head);
    text_format(&head, "Age: 0\r\nCache-Status: floor; hit\r\n%s\r\n",
                closes ? "Connection: close\r\n" : "");
    memset(response->bytes + head.length, '.', body_size);
    response->length = (uint32_t)(head.length + body_size);
    response->closes = closes;
    for (uint32_t offset = 0; offset < response->length; offset += MSS)
        response->sums[offset / MSS] =
            checksum_sum(response->bytes + offset, MIN_OF(MSS, response->length - offset));
    return 0;
}

static inline void send_frame(struct lane *lane, struct rte_mbuf *frame, size_t length)
{
    frame->pkt_len = frame->data_len = (uint16_t)length;
    frame->ol_flags = 0;
    while (UNLIKELY(!lane_has_room(lane, 1)))
        lane_flush(lane, clock_now());
    lane_send(lane, frame);
}

/*
 * `rest` follows the TCP header, and sums to `rest_sum`. The checksums come from the values, since
 * reading back fields that have just been stored stalls the CPU.
 */
static __rte_always_inline void send_segment(struct floor *floor, struct rte_mbuf *frame,
                                             const struct reply *reply, struct span rest,
                                             uint16_t rest_sum)
{
    uint16_t tcp_length = (uint16_t)(sizeof(struct rte_tcp_hdr) + rest.length);
    uint16_t ip_length = rte_cpu_to_be_16(sizeof(struct rte_ipv4_hdr) + tcp_length);
    uint32_t sequence = rte_cpu_to_be_32(reply->sequence);
    uint8_t offset = (uint8_t)((sizeof(struct rte_tcp_hdr) + reply->options_length) << 2);
    uint64_t addresses = (uint64_t)floor->address + reply->address;
    uint64_t ip_sum = addresses + ip_length +
                      RTE_BE16((RTE_IPV4_VHL_DEF << 8) + RTE_IPV4_HDR_DF_FLAG +
                               (TIME_TO_LIVE << 8) + IPPROTO_TCP);
    uint64_t tcp_sum = addresses + rte_cpu_to_be_16(tcp_length + IPPROTO_TCP) + reply->local_port +
                       reply->remote_port + sequence + reply->acknowledgement +
                       rte_cpu_to_be_16(offset << 8 | reply->flags) + UINT16_MAX + rest_sum;

    struct headers *out = rte_pktmbuf_mtod(frame, struct headers *);
    out->ethernet.dst_addr = reply->mac;
    out->ethernet.src_addr = floor->lane->port->mac;
    out->ethernet.ether_type = RTE_BE16(RTE_ETHER_TYPE_IPV4);
    out->ip = (struct rte_ipv4_hdr){.version_ihl = RTE_IPV4_VHL_DEF,
                                    .total_length = ip_length,
                                    .fragment_offset = RTE_BE16(RTE_IPV4_HDR_DF_FLAG),
                                    .time_to_live = TIME_TO_LIVE,
                                    .next_proto_id = IPPROTO_TCP,
                                    .hdr_checksum = (uint16_t)~checksum_fold(ip_sum),
                                    .src_addr = floor->address,
                                    .dst_addr = reply->address};
    out->tcp = (struct rte_tcp_hdr){.src_port = reply->local_port,
                                    .dst_port = reply->remote_port,
                                    .sent_seq = sequence,
                                    .recv_ack = reply->acknowledgement,
                                    .data_off = offset,
                                    .tcp_flags = reply->flags,
                                    .rx_win = UINT16_MAX,
                                    .cksum = (uint16_t)~checksum_fold(tcp_sum)};
    memcpy(out + 1, rest.data, rest.length);
    send_frame(floor->lane, frame, sizeof(*out) + rest.length);
}

/* `taken` is how much of the client's sequence space the segment covers. */
static inline struct reply reply_to(const struct headers *in, uint32_t taken)
{
    return (struct reply){.mac = in->ethernet.src_addr,
                          .address = in->ip.src_addr,
                          .remote_port = in->tcp.src_port,
                          .local_port = in->tcp.dst_port,
                          .acknowledgement =
                              rte_cpu_to_be_32(rte_be_to_cpu_32(in->tcp.sent_seq) + taken),
                          .sequence = rte_be_to_cpu_32(in->tcp.recv_ack),
                          .flags = RTE_TCP_ACK_FLAG};
}

static uint8_t window_scale_of(const uint8_t *options, size_t length)
{
    for (size_t at = 0; at + 2 < length && options[at] != 0;) {
        if (options[at] == WINDOW_SCALE_OPTION)
            return MIN_OF(options[at + 2], 14);
        at += options[at] == 1 ? 1 : MAX_OF(options[at + 1], 2);
    }
    return 0;
}

static void accept_connection(struct floor *floor, struct rte_mbuf *frame, size_t options_length)
{
    static const uint8_t options[] = {2, 4, MSS >> 8, MSS & 0xff, 1, WINDOW_SCALE_OPTION, 3, 0};
    const struct headers *in = rte_pktmbuf_mtod(frame, const struct headers *);
    floor->progress[in->tcp.src_port] =
        (struct progress){.window_scale = window_scale_of((const void *)(in + 1), options_length)};
    struct reply out = reply_to(in, 1);
    out.sequence = rte_be_to_cpu_32(in->tcp.sent_seq); /* so it advances with time, as it should */
    out.flags |= RTE_TCP_SYN_FLAG;
    out.options_length = sizeof(options);
    send_segment(floor, frame, &out, (struct span){(const char *)options, sizeof(options)},
                 checksum_sum(options, sizeof(options)));
}

static __rte_always_inline void send_part(struct floor *floor, struct rte_mbuf *frame,
                                          struct reply out, const struct response *response,
                                          uint32_t offset)
{
    uint32_t length = MIN_OF(MSS, response->length - offset);
    if (offset + length == response->length)
        out.flags |= RTE_TCP_PSH_FLAG | (response->closes ? RTE_TCP_FIN_FLAG : 0);
    send_segment(floor, frame, &out, (struct span){response->bytes + offset, length},
                 response->sums[offset / MSS]);
}

/* Sends as much of a long response as the client's window allows. */
static void continue_response(struct floor *floor, const struct headers *in,
                              const struct response *response, uint32_t payload)
{
    struct progress *progress = &floor->progress[in->tcp.src_port];
    uint32_t acknowledged = rte_be_to_cpu_32(in->tcp.recv_ack);
    uint32_t window = (uint32_t)rte_be_to_cpu_16(in->tcp.rx_win) << progress->window_scale;
    if (payload > 0) {
        progress->start = acknowledged;
        progress->unsent = response->length;
    }
    struct reply out = reply_to(in, payload);
    while (progress->unsent > 0) {
        uint32_t offset = response->length - progress->unsent;
        uint32_t length = MIN_OF(MSS, progress->unsent);
        if (progress->start + offset + length - acknowledged > window)
            return;
        struct rte_mbuf *frame = lane_take(floor->lane);
        if (frame == NULL) {
            lane_flush(floor->lane, clock_now());
            continue;
        }
        out.sequence = progress->start + offset;
        send_part(floor, frame, out, response, offset);
        progress->unsent -= length;
    }
}

/* These two return whether they have sent the frame back as their answer. */
static bool answer_tcp(struct floor *floor, struct rte_mbuf *frame)
{
    const struct headers *in = rte_pktmbuf_mtod(frame, const struct headers *);
    unsigned index = rte_be_to_cpu_16(in->tcp.dst_port) - FLOOR_FIRST_PORT;
    uint32_t ip_length = rte_be_to_cpu_16(in->ip.total_length);
    uint32_t header_length = sizeof(in->ip) + (in->tcp.data_off >> 4) * 4U;
    if (in->ip.version_ihl != RTE_IPV4_VHL_DEF || in->ip.next_proto_id != IPPROTO_TCP ||
        in->ip.dst_addr != floor->address || index >= floor->response_count ||
        header_length < sizeof(in->ip) + sizeof(in->tcp) || ip_length < header_length ||
        sizeof(in->ethernet) + ip_length > frame->data_len || in->tcp.tcp_flags & RTE_TCP_RST_FLAG)
        return false;

    const struct response *response = &floor->responses[index];
    uint32_t payload = ip_length - header_length;
    if (UNLIKELY(in->tcp.tcp_flags & RTE_TCP_SYN_FLAG)) {
        accept_connection(floor, frame, header_length - sizeof(in->ip) - sizeof(in->tcp));
    } else if (UNLIKELY(in->tcp.tcp_flags & RTE_TCP_FIN_FLAG)) {
        struct reply out = reply_to(in, payload + 1);
        out.flags |= response->closes ? 0 : RTE_TCP_FIN_FLAG;
        send_segment(floor, frame, &out, SPAN(""), 0);
    } else if (response->length > MSS) {
        continue_response(floor, in, response, payload);
        return false;
    } else if (payload > 0) {
        send_part(floor, frame, reply_to(in, payload), response, 0);
    } else {
        return false;
    }
    return true;
}

static bool answer_arp(struct floor *floor, struct rte_mbuf *frame)
{
    struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frame, struct rte_ether_hdr *);
    struct rte_arp_hdr *arp = (struct rte_arp_hdr *)(ethernet + 1);
    if (frame->data_len < sizeof(*ethernet) + sizeof(*arp) ||
        arp->arp_opcode != RTE_BE16(RTE_ARP_OP_REQUEST) || arp->arp_data.arp_tip != floor->address)
        return false;
    struct rte_ether_addr mac = floor->lane->port->mac;
    arp->arp_opcode = RTE_BE16(RTE_ARP_OP_REPLY);
    arp->arp_data =
        (struct rte_arp_ipv4){mac, floor->address, arp->arp_data.arp_sha, arp->arp_data.arp_sip};
    ethernet->dst_addr = ethernet->src_addr;
    ethernet->src_addr = mac;
    send_frame(floor->lane, frame, frame->data_len);
    return true;
}

void floor_poll(struct floor *floor)
{
    struct rte_mbuf *frames[BURST];
    unsigned count = lane_receive(floor->lane, frames, BURST), unused = 0;
    for (unsigned i = 0; i < count; i++) {
        uint16_t type = rte_pktmbuf_mtod(frames[i], struct rte_ether_hdr *)->ether_type;
        bool reused = type == RTE_BE16(RTE_ETHER_TYPE_IPV4)
                          ? answer_tcp(floor, frames[i])
                          : type == RTE_BE16(RTE_ETHER_TYPE_ARP) && answer_arp(floor, frames[i]);
        if (!reused)
            frames[unused++] = frames[i];
    }
    if (floor->lane->waiting_count > 0)
        lane_flush(floor->lane, clock_now());
    if (unused > 0)
        lane_free(floor->lane, frames, unused);
}

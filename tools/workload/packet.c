#include "tools/workload/packet.h"

#include <net/ethernet.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <pcap/dlt.h>

#include "dataplane/base/macros.h"

#define ETHERTYPE_OUTER_VLAN 0x88a8
#define VLAN_TAG_SIZE 4
#define UNTYPED (-1)

struct link {
    int type;
    unsigned header_size;
    int ethertype_offset;
};

static const struct link links[] = {
    {DLT_EN10MB, 14, 12},   {DLT_LINUX_SLL, 16, 14}, {DLT_LINUX_SLL2, 20, 0},
    {DLT_NULL, 4, UNTYPED}, {DLT_LOOP, 4, UNTYPED},  {DLT_RAW, 0, UNTYPED},
    {DLT_IPV4, 0, UNTYPED}, {DLT_IPV6, 0, UNTYPED},
};

/* What is left of a packet, as captured and as sent. */
struct layer {
    struct span bytes;
    size_t length;
};

static const struct link *find_link(int type)
{
    for (size_t i = 0; i < COUNT_OF(links); i++)
        if (links[i].type == type)
            return &links[i];
    return NULL;
}

bool packet_knows_link(int link_type)
{
    return find_link(link_type) != NULL;
}

/* Copies, since nothing in a capture is aligned. */
static bool peek(const struct layer *layer, void *header, size_t size)
{
    if (layer->bytes.length < size)
        return false;
    memcpy(header, layer->bytes.data, size);
    return true;
}

static bool skip(struct layer *layer, size_t size)
{
    if (layer->bytes.length < size)
        return false;
    layer->bytes = span_after(layer->bytes, size);
    layer->length -= size;
    return true;
}

/* Drops the link's padding. A length of 0 is what segmentation offload leaves. */
static bool limit(struct layer *layer, size_t length)
{
    if (length > layer->length)
        return false;
    if (length > 0)
        *layer = (struct layer){{layer->bytes.data, MIN_OF(layer->bytes.length, length)}, length};
    return true;
}

static unsigned read_16(const char *bytes)
{
    return (unsigned)((uint8_t)bytes[0] << 8 | (uint8_t)bytes[1]);
}

static enum packet_kind decode_link(const struct link *link, struct layer *layer)
{
    const char *header = layer->bytes.data;
    if (!skip(layer, link->header_size))
        return PACKET_MALFORMED;
    if (link->ethertype_offset == UNTYPED)
        return PACKET_TCP;
    unsigned type = read_16(header + link->ethertype_offset);
    while (type == ETHERTYPE_VLAN || type == ETHERTYPE_OUTER_VLAN) {
        if (!skip(layer, VLAN_TAG_SIZE))
            return PACKET_MALFORMED;
        type = read_16(layer->bytes.data - 2);
    }
    return type == ETHERTYPE_IP || type == ETHERTYPE_IPV6 ? PACKET_TCP : PACKET_OTHER;
}

static enum packet_kind decode_ipv4(struct layer *layer, struct packet *packet)
{
    struct ip header;
    if (!peek(layer, &header, sizeof(header)) || header.ip_v != 4 || header.ip_hl < 5 ||
        !limit(layer, ntohs(header.ip_len)) || !skip(layer, header.ip_hl * 4))
        return PACKET_MALFORMED;
    memcpy(packet->from.address, &header.ip_src, sizeof(header.ip_src));
    memcpy(packet->to.address, &header.ip_dst, sizeof(header.ip_dst));
    /* Later fragments have no TCP header, and are treated as lost. */
    return header.ip_p == IPPROTO_TCP && !(ntohs(header.ip_off) & IP_OFFMASK) ? PACKET_TCP
                                                                              : PACKET_OTHER;
}

static enum packet_kind decode_ipv6(struct layer *layer, struct packet *packet)
{
    struct ip6_hdr header;
    if (!peek(layer, &header, sizeof(header)) || !skip(layer, sizeof(header)) ||
        !limit(layer, ntohs(header.ip6_plen)))
        return PACKET_MALFORMED;
    memcpy(packet->from.address, &header.ip6_src, sizeof(header.ip6_src));
    memcpy(packet->to.address, &header.ip6_dst, sizeof(header.ip6_dst));
    uint8_t next = header.ip6_nxt;
    while (next == IPPROTO_HOPOPTS || next == IPPROTO_ROUTING || next == IPPROTO_DSTOPTS) {
        struct ip6_ext extension;
        if (!peek(layer, &extension, sizeof(extension)) ||
            !skip(layer, (extension.ip6e_len + 1) * 8))
            return PACKET_MALFORMED;
        next = extension.ip6e_nxt;
    }
    return next == IPPROTO_TCP ? PACKET_TCP : PACKET_OTHER;
}

static enum packet_kind decode_tcp(struct layer *layer, struct packet *packet)
{
    struct tcphdr header;
    if (!peek(layer, &header, sizeof(header)) || header.th_off < 5 ||
        !skip(layer, header.th_off * 4))
        return PACKET_MALFORMED;
    memcpy(packet->from.port, &header.th_sport, sizeof(header.th_sport));
    memcpy(packet->to.port, &header.th_dport, sizeof(header.th_dport));
    packet->sequence = ntohl(header.th_seq);
    packet->acknowledged = ntohl(header.th_ack);
    packet->flags = header.th_flags;
    packet->payload = layer->bytes;
    packet->length = layer->length;
    return PACKET_TCP;
}

enum packet_kind packet_decode(int link_type, struct span frame, uint32_t wire_length,
                               struct packet *packet)
{
    *packet = (struct packet){0};
    struct layer layer = {frame, MAX_OF(wire_length, frame.length)};
    enum packet_kind kind = decode_link(find_link(link_type), &layer);
    if (kind != PACKET_TCP)
        return kind;
    bool is_ipv6 = layer.bytes.length > 0 && (uint8_t)layer.bytes.data[0] >> 4 == 6;
    kind = is_ipv6 ? decode_ipv6(&layer, packet) : decode_ipv4(&layer, packet);
    return kind == PACKET_TCP ? decode_tcp(&layer, packet) : kind;
}

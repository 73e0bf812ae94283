#include "tests/unit/net/frame.h"

#include <netinet/icmp6.h>
#include <stdlib.h>

#include "dataplane/base/macros.h"

const uint8_t our_mac[MAC_SIZE] = {0x02, 0, 0, 0, 0, 0x01};
const uint8_t peer_mac[MAC_SIZE] = {0x02, 0, 0, 0, 0, 0x99};

struct address ip(const char *text)
{
    struct address address;
    if (address_parse(text, &address) != 0)
        abort();
    return address;
}

uint16_t frame_sum(const uint8_t *bytes, size_t length, uint32_t sum)
{
    for (size_t i = 0; i < length || sum > 0xffff; i++) {
        if (i < length)
            sum += i % 2 == 0 ? bytes[i] << 8 : bytes[i];
        sum = (sum & 0xffff) + (sum >> 16);
    }
    return sum;
}

struct layout frame_layout(const struct frame *frame)
{
    struct layout layout = {.network = ETHERNET_SIZE};
    if (frame->length < ETHERNET_SIZE + VLAN_TAG_SIZE)
        return layout;
    if (wire_get16(frame->bytes + 12) == ETHER_VLAN)
        layout.network += VLAN_TAG_SIZE;
    layout.type = wire_get16(frame->bytes + layout.network - 2);
    const uint8_t *header = frame->bytes + layout.network;
    unsigned at;
    if (layout.type == ETHER_IPV4 && frame->length >= layout.network + IPV4_SIZE) {
        at = layout.network + MAX_OF((header[0] & 15) * 4, IPV4_SIZE);
        layout.end = layout.network + wire_get16(header + IPV4_LENGTH);
        layout.protocol = header[IPV4_PROTOCOL];
    } else if (layout.type == ETHER_IPV6 && frame->length >= layout.network + IPV6_SIZE) {
        at = layout.network + IPV6_SIZE;
        layout.end = at + wire_get16(header + IPV6_LENGTH);
        layout.protocol = header[IPV6_NEXT_HEADER];
        while (at + 2 <= frame->length &&
               (layout.protocol == IPPROTO_HOPOPTS || layout.protocol == IPPROTO_DSTOPTS ||
                layout.protocol == IPPROTO_ROUTING)) {
            layout.protocol = frame->bytes[at];
            at += (frame->bytes[at + 1] + 1) * 8;
        }
    } else {
        return layout;
    }
    if (at <= layout.end && layout.end <= frame->length)
        layout.transport = at;
    return layout;
}

/* Repairs the checksum, or only says whether it is right. */
static bool settle(uint8_t *start, unsigned length, unsigned field, uint32_t sum, bool repairs)
{
    if (length < field + 2)
        return true;
    if (repairs) {
        wire_put16(start + field, 0);
        wire_put16(start + field, ~frame_sum(start, length, sum));
    }
    return frame_sum(start, length, sum) == 0xffff;
}

static bool settle_all(struct frame *frame, bool repairs)
{
    struct layout layout = frame_layout(frame);
    if (layout.transport == 0)
        return layout.type == ETHER_ARP;
    uint8_t *header = frame->bytes + layout.network;
    unsigned length = layout.end - layout.transport;
    bool is_ipv4 = layout.type == ETHER_IPV4;
    if (is_ipv4 && !settle(header, layout.transport - layout.network, IPV4_CHECKSUM, 0, repairs))
        return false;
    uint32_t pseudo = frame_sum(header + (is_ipv4 ? IPV4_SOURCE : IPV6_SOURCE), is_ipv4 ? 8 : 32,
                                length + layout.protocol);
    return settle(frame->bytes + layout.transport, length,
                  layout.protocol == IPPROTO_TCP ? TCP_CHECKSUM : ICMP_CHECKSUM,
                  layout.protocol == IPPROTO_ICMP ? 0 : pseudo, repairs);
}

void frame_repair(struct frame *frame)
{
    settle_all(frame, true);
}

bool frame_has_right_checksums(const struct frame *frame)
{
    return settle_all((struct frame *)frame, false);
}

void frame_insert(struct frame *frame, unsigned offset, const void *bytes, unsigned length)
{
    memmove(frame->bytes + offset + length, frame->bytes + offset, frame->length - offset);
    memcpy(frame->bytes + offset, bytes, length);
    frame->length += length;
}

static void append(struct frame *frame, const void *bytes, unsigned length)
{
    frame_insert(frame, frame->length, bytes, length);
}

void frame_tag(struct frame *frame, uint16_t vlan)
{
    frame_insert(frame, 12, (uint8_t[]){0x81, 0, vlan >> 8, vlan & 0xff}, VLAN_TAG_SIZE);
}

static struct frame frame_link(const uint8_t *to, const uint8_t *from, uint16_t type)
{
    struct frame frame = {0};
    append(&frame, to, MAC_SIZE);
    append(&frame, from, MAC_SIZE);
    append(&frame, (uint8_t[]){type >> 8, type & 0xff}, 2);
    return frame;
}

static struct frame build_ip(struct address from, struct address to, uint8_t protocol,
                             const void *payload, unsigned length)
{
    bool is_ipv4 = address_is_ipv4(&to);
    struct frame frame = frame_link(our_mac, peer_mac, is_ipv4 ? ETHER_IPV4 : ETHER_IPV6);
    if (is_ipv4) {
        unsigned total = IPV4_SIZE + length;
        append(&frame, (uint8_t[12]){0x45, 0, total >> 8, total & 0xff, [8] = 64, protocol}, 12);
        append(&frame, &from.words[3], 4);
        append(&frame, &to.words[3], 4);
    } else {
        if (to.bytes[0] == 0xff)
            ipv6_group_mac(&to, frame.bytes);
        append(&frame, (uint8_t[]){0x60, 0, 0, 0, length >> 8, length & 0xff, protocol, 255}, 8);
        append(&frame, &from, sizeof(from));
        append(&frame, &to, sizeof(to));
    }
    append(&frame, payload, length);
    frame_repair(&frame);
    return frame;
}

struct frame frame_ip(const char *from, const char *to, uint8_t protocol, const void *payload,
                      unsigned length)
{
    return build_ip(ip(from), ip(to), protocol, payload, length);
}

struct frame frame_tcp(const char *from, uint16_t from_port, const char *to, const char *text)
{
    struct frame segment = {TCP_SIZE, {from_port >> 8, from_port & 0xff, 0, 80, [12] = 0x50, 0x10}};
    append(&segment, text, strlen(text));
    return frame_ip(from, to, IPPROTO_TCP, segment.bytes, segment.length);
}

static bool is_ipv6_text(const char *address)
{
    return strchr(address, ':');
}

struct frame frame_echo(const char *from, const char *to, unsigned length)
{
    uint8_t message[FRAME_CAPACITY] = {is_ipv6_text(to) ? ICMP6_ECHO_REQUEST : 8};
    for (unsigned i = ICMP_BODY; i < length; i++)
        message[i] = i * 7;
    return frame_ip(from, to, is_ipv6_text(to) ? IPPROTO_ICMPV6 : IPPROTO_ICMP, message, length);
}

static struct frame build_arp(uint8_t operation, const char *from, const uint8_t *mac,
                              const char *target)
{
    static const uint8_t everyone[] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
    struct frame frame = frame_link(operation == 1 ? everyone : our_mac, mac, ETHER_ARP);
    append(&frame, (uint8_t[]){0, 1, 8, 0, 6, 4, 0, operation}, 8);
    append(&frame, mac, MAC_SIZE);
    append(&frame, (uint32_t[]){ip(from).words[3]}, 4);
    append(&frame, our_mac, MAC_SIZE);
    append(&frame, (uint32_t[]){ip(target).words[3]}, 4);
    return frame;
}

static struct frame build_discovery(uint8_t type, const char *from, const uint8_t *mac,
                                    struct address to, struct address target)
{
    bool solicits = type == ND_NEIGHBOR_SOLICIT;
    struct frame message = {8, {type, [4] = solicits ? 0 : to.bytes[0] == 0xff ? 0x20 : 0x60}};
    append(&message, &target, sizeof(target));
    if (mac) {
        append(&message, (uint8_t[]){solicits ? 1 : 2, 1}, 2);
        append(&message, mac, MAC_SIZE);
    }
    return build_ip(ip(from), to, IPPROTO_ICMPV6, message.bytes, message.length);
}

struct frame frame_solicitation(const char *from, const uint8_t *mac, const char *target)
{
    if (!is_ipv6_text(from))
        return build_arp(1, from, mac, target);
    struct address wanted = ip(target);
    return build_discovery(ND_NEIGHBOR_SOLICIT, from, mac, ipv6_solicited_group(&wanted), wanted);
}

struct frame frame_advertisement(const char *from, const uint8_t *mac, const char *to)
{
    if (!is_ipv6_text(from))
        return build_arp(2, from, mac, to);
    return build_discovery(ND_NEIGHBOR_ADVERT, from, mac, ip(to), ip(from));
}

struct frame frame_error(const char *router, uint8_t type, uint8_t code, uint32_t detail,
                         const struct frame *offending)
{
    struct layout layout = frame_layout(offending);
    const uint8_t *header = offending->bytes + layout.network;
    struct frame message = {ICMP_SIZE, {type, code}};
    wire_put32(message.bytes + ICMP_BODY, detail);
    append(&message, header, layout.transport - layout.network + 8);
    bool is_ipv4 = layout.type == ETHER_IPV4;
    return build_ip(ip(router),
                    is_ipv4 ? wire_ipv4(header + IPV4_SOURCE) : wire_ipv6(header + IPV6_SOURCE),
                    is_ipv4 ? IPPROTO_ICMP : IPPROTO_ICMPV6, message.bytes, message.length);
}

static bool is_discovery_about(const struct frame *frame, uint8_t type, struct address address)
{
    struct layout layout = frame_layout(frame);
    const uint8_t *message = frame->bytes + layout.transport;
    return layout.protocol == IPPROTO_ICMPV6 && message[0] == type &&
           frame->bytes[layout.network + IPV6_HOP_LIMIT] == 255 &&
           memcmp(message + 8, &address, sizeof(address)) == 0 && mac_equals(message + 26, our_mac);
}

bool frame_solicits(const struct frame *frame, const char *target)
{
    struct layout layout = frame_layout(frame);
    const uint8_t *message = frame->bytes + layout.network;
    if (layout.type == ETHER_ARP)
        return message[7] == 1 && wire_raw32(message + 24) == ip(target).words[3];
    return is_discovery_about(frame, ND_NEIGHBOR_SOLICIT, ip(target));
}

bool frame_advertises(const struct frame *frame, const char *address)
{
    struct layout layout = frame_layout(frame);
    const uint8_t *message = frame->bytes + layout.network;
    if (layout.type == ETHER_ARP)
        return (message[7] == 2 || frame_solicits(frame, address)) &&
               mac_equals(message + 8, our_mac) && wire_raw32(message + 14) == ip(address).words[3];
    return is_discovery_about(frame, ND_NEIGHBOR_ADVERT, ip(address));
}

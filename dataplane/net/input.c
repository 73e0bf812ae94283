#include "dataplane/net/input.h"

#include <netinet/ip.h>

#include "dataplane/base/checksum.h"
#include "dataplane/net/arp.h"
#include "dataplane/net/icmp.h"

#define MAX_EXTENSION_HEADERS 8
/* This many wrong checksums with no right one between are not the work of a noisy line. */
#define SUSPICIOUS_CHECKSUM_RUN 8

static bool is_plausible_ipv4(const struct local *local, uint32_t source)
{
    uint8_t first = ntohl(source) >> 24;
    return first != 0 && first != IN_LOOPBACKNET && first < 224 && source != local->broadcast &&
           source != local->address.words[3];
}

bool input_is_plausible_source(const struct local *local, const struct address *source)
{
    if (local->is_ipv4)
        return is_plausible_ipv4(local, source->words[3]);
    /* ::/64 holds the unspecified, loopback and mapped addresses. The last would pass for IPv4. */
    return !ipv6_is_multicast(source) && (source->words[0] | source->words[1]) != 0 &&
           !address_equals(source, &local->address);
}

__attribute__((cold)) static bool drop_bad_tcp_checksum(struct net *net,
                                                        const struct packet *packet)
{
    /* A sender that leaves the checksum to hardware puts the pseudo-header's sum in its place. */
    uint16_t unfinished = checksum_fold(
        wire_pseudo_sum(&packet->source, &packet->destination, IPPROTO_TCP, packet->length));
    bool is_unfinished = wire_raw16(packet->payload + TCP_CHECKSUM) == unfinished;
    if ((++net->checksum_failures >= SUSPICIOUS_CHECKSUM_RUN || is_unfinished) &&
        !net->has_explained_checksums) {
        net->has_explained_checksums = true;
        log_warning("%s: TCP checksums all arrive wrong, as they do from a veth or virtual "
                    "interface that leaves them to hardware; run `ethtool -K PEER tx off` at the "
                    "other end, or set `verify_checksums: false`",
                    packet->interface->name);
    }
    return DROP(net, tcp_checksum);
}

static inline bool input_tcp(struct net *net, const struct packet *packet, uint64_t flags,
                             struct segment_in *segment)
{
    if (UNLIKELY(packet->length < TCP_SIZE))
        return DROP(net, tcp_truncated);
    /* A device is believed when it finds a checksum good. Some wrongly find one bad. */
    if (packet->interface->verify_checksums &&
        (flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) != RTE_MBUF_F_RX_L4_CKSUM_GOOD) {
        uint64_t sum =
            wire_pseudo_sum(&packet->source, &packet->destination, IPPROTO_TCP, packet->length) +
            checksum_sum(packet->payload, packet->length);
        if (UNLIKELY(checksum_fold(sum) != 0xffff))
            return drop_bad_tcp_checksum(net, packet);
        net->checksum_failures = 0;
    }
    *segment = (struct segment_in){
        .flow = {packet->source, wire_get16(packet->payload), wire_get16(packet->payload + 2),
                 packet->local->index},
        .data = packet->payload,
        .length = packet->length,
        .mtu = packet->interface->mtu,
        .kind = SEGMENT_TCP,
    };
    return true;
}

static bool check_ipv4_options(struct net *net, const uint8_t *options, unsigned length)
{
    for (unsigned at = 0; at < length && options[at] != IPOPT_EOL;) {
        if (options[at] == IPOPT_NOP) {
            at++;
            continue;
        }
        if (length - at < 2 || options[at + 1] < 2 || options[at + 1] > length - at)
            return DROP(net, ip_malformed);
        if (options[at] == IPOPT_LSRR || options[at] == IPOPT_SSRR)
            return DROP(net, ip_option);
        at += options[at + 1];
    }
    return true;
}

static bool ipv4_checksum_is_right(const uint8_t *header, unsigned length)
{
    uint64_t sum = 0;
    for (unsigned at = 0; at < IPV4_SIZE; at += 4)
        sum += wire_raw32(header + at);
    if (UNLIKELY(length > IPV4_SIZE))
        sum += checksum_sum(header + IPV4_SIZE, length - IPV4_SIZE);
    return checksum_fold(sum) == 0xffff;
}

/* On entry the packet's payload is all that follows the Ethernet header. */
static inline bool input_ipv4(struct net *net, struct packet *packet, uint64_t flags,
                              struct segment_in *segment)
{
    const uint8_t *header = packet->payload;
    if (UNLIKELY(packet->length < IPV4_SIZE))
        return DROP(net, ip_malformed);
    unsigned header_length = (header[0] & 0x0f) * 4U;
    unsigned length = wire_get16(header + IPV4_LENGTH);
    if (UNLIKELY(header[0] >> 4 != 4 || header_length < IPV4_SIZE || length < header_length ||
                 length > packet->length))
        return DROP(net, ip_malformed);
    if (UNLIKELY(!ipv4_checksum_is_right(header, header_length)))
        return DROP(net, ip_checksum);

    packet->local = interface_find_ipv4(packet->interface, wire_raw32(header + IPV4_DESTINATION));
    if (UNLIKELY(!packet->local))
        return DROP(net, other_address);
    if (UNLIKELY(!is_plausible_ipv4(packet->local, wire_raw32(header + IPV4_SOURCE))))
        return DROP(net, bad_source);
    if (UNLIKELY(wire_get16(header + IPV4_FRAGMENT) & (IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)))
        return DROP(net, ip_fragment);
    if (UNLIKELY(header_length > IPV4_SIZE) &&
        !check_ipv4_options(net, header + IPV4_SIZE, header_length - IPV4_SIZE))
        return false;

    packet->source = wire_ipv4(header + IPV4_SOURCE);
    packet->destination = packet->local->address;
    packet->payload += header_length;
    packet->length = length - header_length;
    if (LIKELY(header[IPV4_PROTOCOL] == IPPROTO_TCP))
        return input_tcp(net, packet, flags, segment);
    if (header[IPV4_PROTOCOL] == IPPROTO_ICMP)
        return icmp_input_ipv4(net, packet, segment);
    return DROP(net, other_protocol);
}

/* We know no option but padding and router alert, and both are of the kind that may be skipped. */
static bool check_ipv6_options(struct net *net, const uint8_t *header, unsigned length)
{
    for (unsigned at = 2; at < length;) {
        if (header[at] == 0) {
            at++;
            continue;
        }
        if (length - at < 2 || header[at + 1] > length - at - 2)
            return DROP(net, ip_malformed);
        if (header[at] >> 6 != 0)
            return DROP(net, ip_option);
        at += 2 + header[at + 1];
    }
    return true;
}

static bool skip_extension_headers(struct net *net, struct packet *packet, uint8_t *protocol)
{
    for (unsigned count = 0;; count++) {
        if (*protocol == IPPROTO_FRAGMENT)
            return DROP(net, ip_fragment);
        if (*protocol != IPPROTO_HOPOPTS && *protocol != IPPROTO_DSTOPTS &&
            *protocol != IPPROTO_ROUTING)
            return true;
        const uint8_t *header = packet->payload;
        if (packet->length < 8 || (header[1] + 1) * 8 > packet->length ||
            count == MAX_EXTENSION_HEADERS || (*protocol == IPPROTO_HOPOPTS && count > 0))
            return DROP(net, ip_malformed);
        unsigned length = (header[1] + 1) * 8U;
        if (*protocol == IPPROTO_ROUTING && header[3] != 0) /* it has hops left to visit */
            return DROP(net, ip_option);
        if (*protocol != IPPROTO_ROUTING && !check_ipv6_options(net, header, length))
            return false;
        *protocol = header[0];
        packet->payload += length;
        packet->length -= length;
    }
}

static bool input_ipv6(struct net *net, struct packet *packet, uint64_t flags,
                       struct segment_in *segment)
{
    const uint8_t *header = packet->payload;
    if (packet->length < IPV6_SIZE || header[0] >> 4 != 6 ||
        wire_get16(header + IPV6_LENGTH) > packet->length - IPV6_SIZE)
        return DROP(net, ip_malformed);
    const struct interface *interface = packet->interface;
    packet->source = wire_ipv6(header + IPV6_SOURCE);
    packet->destination = wire_ipv6(header + IPV6_DESTINATION);
    packet->hop_limit = header[IPV6_HOP_LIMIT];
    packet->payload += IPV6_SIZE;
    packet->length = wire_get16(header + IPV6_LENGTH);

    packet->local = interface_find_local(interface, &packet->destination);
    if (packet->local ? packet->local->is_ipv4
                      : !interface_is_in_group(interface, &packet->destination))
        return DROP(net, other_address);
    /* A host that is checking for a duplicate address has none yet, and writes to a group. */
    if (packet->local ? !input_is_plausible_source(packet->local, &packet->source)
                      : !ipv6_is_unspecified(&packet->source) &&
                            !input_is_plausible_source(&interface->link_local, &packet->source))
        return DROP(net, bad_source);

    uint8_t protocol = header[IPV6_NEXT_HEADER];
    if (protocol != IPPROTO_TCP && !skip_extension_headers(net, packet, &protocol))
        return false;
    if (protocol == IPPROTO_ICMPV6)
        return icmp_input_ipv6(net, packet, segment);
    if (protocol != IPPROTO_TCP)
        return DROP(net, other_protocol);
    if (!packet->local || packet->local == &interface->link_local)
        return DROP(net, other_address);
    /* Intel's "good" only says that no error was seen, also where the device never looked. */
    return input_tcp(net, packet, header[IPV6_NEXT_HEADER] == IPPROTO_TCP ? flags : 0, segment);
}

static const struct interface *find_interface(const struct network *network, unsigned port,
                                              uint16_t vlan)
{
    for (unsigned i = 0; i < network->interface_count; i++)
        if (network->interfaces[i].port == port && network->interfaces[i].vlan == vlan)
            return &network->interfaces[i];
    return NULL;
}

/* For a frame that is not addressed to our own MAC. */
static bool is_wanted_broadcast(struct net *net, const struct packet *packet, const uint8_t *frame,
                                uint16_t type)
{
    /* af_packet also hears what the kernel sends from the same interface. */
    if (mac_equals(packet->source_mac, interface_mac(packet->interface)))
        return DROP(net, own_frame);
    if (!mac_is_group(frame))
        return DROP(net, other_mac);
    /* Of IP, only IPv6 multicast concerns us: RFC 1122 forbids unicast in a link's broadcast. */
    if (type == ETHER_IPV4 || (type == ETHER_IPV6 && packet->length >= IPV6_SIZE &&
                               packet->payload[IPV6_DESTINATION] != 0xff))
        return DROP(net, other_address);
    return true;
}

bool input_frame(struct net *net, unsigned port, const struct rte_mbuf *frame,
                 struct segment_in *segment)
{
    const uint8_t *bytes = rte_pktmbuf_mtod(frame, const uint8_t *);
    unsigned header_length = ETHERNET_SIZE;
    if (UNLIKELY(frame->data_len < ETHERNET_SIZE + VLAN_TAG_SIZE || mac_is_group(bytes + MAC_SIZE)))
        return DROP(net, ethernet_malformed);
    uint16_t vlan = 0;
    if (frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) {
        vlan = frame->vlan_tci;
    } else if (wire_get16(bytes + 2 * MAC_SIZE) == ETHER_VLAN) {
        vlan = wire_get16(bytes + ETHERNET_SIZE);
        header_length += VLAN_TAG_SIZE;
    }
    uint16_t type = wire_get16(bytes + header_length - 2);
    struct packet packet = {
        .interface = find_interface(net->network, port, vlan & VLAN_ID_MASK),
        .source_mac = bytes + MAC_SIZE,
        .payload = bytes + header_length,
        .length = frame->data_len - header_length,
    };
    if (UNLIKELY(!packet.interface))
        return DROP(net, other_vlan);
    if (UNLIKELY(!mac_equals(bytes, interface_mac(packet.interface))) &&
        !is_wanted_broadcast(net, &packet, bytes, type))
        return false;

    if (LIKELY(type == ETHER_IPV4))
        return input_ipv4(net, &packet, frame->ol_flags, segment);
    if (type == ETHER_IPV6)
        return input_ipv6(net, &packet, frame->ol_flags, segment);
    if (type != ETHER_ARP)
        return DROP(net, other_ethertype);
    arp_input(net, packet.interface, packet.payload, packet.length, !mac_is_group(bytes));
    return false;
}

#include "dataplane/net/icmp.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "dataplane/base/checksum.h"
#include "dataplane/net/discovery.h"
#include "dataplane/net/output.h"

/* On each worker: ten thousand a second, so that a flood of pings leaves room for clients. */
#define ECHO_SPACING 100
#define ECHO_BURST 1000

/* The ports and the sequence number. */
#define QUOTED_TCP_SIZE 8

/* The packet of ours that an error is about. */
struct quotation {
    struct address source;
    struct address destination;
    unsigned header_length;
    uint8_t protocol;
};

static bool check(struct net *net, const struct packet *packet, uint64_t pseudo_sum)
{
    if (packet->length < ICMP_SIZE)
        return DROP(net, icmp_malformed);
    if (checksum_fold(pseudo_sum + checksum_sum(packet->payload, packet->length)) != 0xffff)
        return DROP(net, icmp_checksum);
    return true;
}

static bool answer_echo(struct net *net, const struct packet *packet, uint8_t reply_type)
{
    if (!packet->local)
        return DROP(net, icmp_ignored);
    if (!pace_allows(&net->echoes, net->wheel->now, ECHO_SPACING, ECHO_BURST))
        return DROP(net, reply_limit);
    struct envelope envelope = {
        .local = packet->local, .remote = packet->source, .hop_limit = DEFAULT_HOP_LIMIT};
    if (output_icmp(net, &envelope, reply_type, packet->payload + ICMP_BODY,
                    packet->length - ICMP_BODY))
        counter_increment(&net->counters.net_echo_replies);
    return false;
}

/* TCP checks the sequence number, which is what an outsider cannot guess. */
static bool pass_error(struct net *net, const struct packet *packet, const struct quotation *quoted,
                       struct segment_in *segment)
{
    unsigned offset = ICMP_SIZE + quoted->header_length;
    if (packet->length < offset + QUOTED_TCP_SIZE)
        return DROP(net, icmp_malformed);
    const struct local *local = interface_find_local(packet->interface, &quoted->source);
    if (quoted->protocol != IPPROTO_TCP || !local || local == &packet->interface->link_local ||
        !packet->local || local->is_ipv4 != packet->local->is_ipv4 ||
        !input_is_plausible_source(local, &quoted->destination))
        return DROP(net, icmp_ignored);
    const uint8_t *tcp = packet->payload + offset;
    segment->flow =
        (struct flow){quoted->destination, wire_get16(tcp + 2), wire_get16(tcp), local->index};
    segment->data = tcp;
    segment->length = packet->length - offset;
    counter_increment(&net->counters.net_icmp_errors);
    return true;
}

static bool input_error_ipv4(struct net *net, const struct packet *packet,
                             struct segment_in *segment)
{
    const uint8_t *message = packet->payload;
    const uint8_t *header = message + ICMP_SIZE;
    if (packet->length < ICMP_SIZE + IPV4_SIZE || header[0] >> 4 != 4 ||
        (header[0] & 0x0f) * 4 < IPV4_SIZE ||
        (wire_get16(header + IPV4_FRAGMENT) & IPV4_OFFSET_MASK) != 0)
        return DROP(net, icmp_malformed);
    bool too_big = message[0] == ICMP_DEST_UNREACH && message[1] == ICMP_FRAG_NEEDED;
    segment->kind = too_big ? SEGMENT_TOO_BIG : SEGMENT_UNREACHABLE;
    segment->mtu = too_big ? wire_get16(message + 6) : packet->interface->mtu;
    struct quotation quoted = {wire_ipv4(header + IPV4_SOURCE),
                               wire_ipv4(header + IPV4_DESTINATION), (header[0] & 0x0f) * 4U,
                               header[IPV4_PROTOCOL]};
    return pass_error(net, packet, &quoted, segment);
}

static bool input_error_ipv6(struct net *net, const struct packet *packet,
                             struct segment_in *segment)
{
    const uint8_t *message = packet->payload;
    const uint8_t *header = message + ICMP_SIZE;
    if (packet->length < ICMP_SIZE + IPV6_SIZE || header[0] >> 4 != 6)
        return DROP(net, icmp_malformed);
    bool too_big = message[0] == ICMP6_PACKET_TOO_BIG;
    uint32_t mtu = too_big ? wire_get32(message + ICMP_BODY) : packet->interface->mtu;
    segment->kind = too_big ? SEGMENT_TOO_BIG : SEGMENT_UNREACHABLE;
    segment->mtu = MIN_OF(mtu, UINT16_MAX);
    /* Our segments have no extension headers. */
    struct quotation quoted = {wire_ipv6(header + IPV6_SOURCE),
                               wire_ipv6(header + IPV6_DESTINATION), IPV6_SIZE,
                               header[IPV6_NEXT_HEADER]};
    return pass_error(net, packet, &quoted, segment);
}

bool icmp_input_ipv4(struct net *net, const struct packet *packet, struct segment_in *segment)
{
    if (!check(net, packet, 0))
        return false;
    switch (packet->payload[0]) {
    case ICMP_ECHO:
        return answer_echo(net, packet, ICMP_ECHOREPLY);
    case ICMP_DEST_UNREACH:
    case ICMP_TIME_EXCEEDED:
    case ICMP_PARAMETERPROB:
        return input_error_ipv4(net, packet, segment);
    default:
        return DROP(net, icmp_ignored);
    }
}

bool icmp_input_ipv6(struct net *net, const struct packet *packet, struct segment_in *segment)
{
    if (!check(
            net, packet,
            wire_pseudo_sum(&packet->source, &packet->destination, IPPROTO_ICMPV6, packet->length)))
        return false;
    switch (packet->payload[0]) {
    case ICMP6_ECHO_REQUEST:
        return answer_echo(net, packet, ICMP6_ECHO_REPLY);
    case ICMP6_DST_UNREACH:
    case ICMP6_PACKET_TOO_BIG:
    case ICMP6_TIME_EXCEEDED:
    case ICMP6_PARAM_PROB:
        return input_error_ipv6(net, packet, segment);
    case ND_NEIGHBOR_SOLICIT:
        discovery_input_solicitation(net, packet);
        return false;
    case ND_NEIGHBOR_ADVERT:
        discovery_input_advertisement(net, packet);
        return false;
    case MLD_LISTENER_QUERY:
        discovery_input_query(net, packet);
        return false;
    default:
        return DROP(net, icmp_ignored);
    }
}

#include "dataplane/net/output.h"

#include "dataplane/net/headers.h"

/* A hop-by-hop header before ICMPv6: a router alert that means MLD, and padding. */
static const uint8_t router_alert[] = {IPPROTO_ICMPV6, 0, 5, 2, 0, 0, 1, 0};

static struct rte_mbuf *take_frame(struct net *net, struct lane *lane, unsigned length)
{
    struct rte_mbuf *frame = lane_has_room(lane, 1) ? lane_take(lane) : NULL;
    if (frame)
        frame->pkt_len = frame->data_len = length;
    else
        DROP(net, no_room);
    return frame;
}

void output_link_message(struct net *net, const struct interface *interface, const uint8_t *mac,
                         uint16_t type, const uint8_t *message, unsigned length)
{
    struct lane *lane = net_lane(net, interface);
    struct rte_mbuf *frame = take_frame(net, lane, interface->link_header_length + length);
    if (!frame)
        return;
    memcpy(headers_put_link(rte_pktmbuf_mtod(frame, uint8_t *), interface, mac, type), message,
           length);
    lane_send(lane, frame);
}

/* As routing_look_up. */
static uint64_t destination_of(struct net *net, const struct envelope *envelope)
{
    uint64_t mac = 0;
    if (envelope->mac)
        memcpy(&mac, envelope->mac, MAC_SIZE);
    else if (ipv6_is_multicast(&envelope->remote))
        ipv6_group_mac(&envelope->remote, (uint8_t *)&mac);
    else
        mac = routing_look_up(net, envelope->local, &envelope->remote, &(struct route){0});
    return mac;
}

bool output_icmp(struct net *net, const struct envelope *envelope, uint8_t type,
                 const uint8_t *body, unsigned length)
{
    const struct local *local = envelope->local;
    unsigned extension = envelope->alerts_routers ? sizeof(router_alert) : 0;
    unsigned carried = extension + ICMP_BODY + length;
    unsigned frame_length = headers_length(local) + carried;
    if (frame_length - local->interface->link_header_length > local->interface->mtu)
        return DROP(net, too_long);
    struct lane *lane = net_lane(net, local->interface);
    struct rte_mbuf *frame = take_frame(net, lane, frame_length);
    if (!frame)
        return false;

    uint8_t protocol = local->is_ipv4 ? IPPROTO_ICMP : IPPROTO_ICMPV6;
    uint64_t mac = destination_of(net, envelope);
    uint8_t *at = headers_put(rte_pktmbuf_mtod(frame, uint8_t *), &mac, local, &envelope->remote,
                              extension ? IPPROTO_HOPOPTS : protocol, envelope->hop_limit, carried);
    memcpy(at, router_alert, extension);
    at += extension;
    wire_put16(at, type << 8);
    uint64_t sum = (uint64_t)wire_raw16(at) + checksum_copy(at + ICMP_BODY, body, length);
    if (!local->is_ipv4)
        sum += wire_pseudo_sum(&local->address, &envelope->remote, protocol, ICMP_BODY + length);
    wire_put_raw16(at + ICMP_CHECKSUM, ~checksum_fold(sum));

    if (mac != 0)
        lane_send(lane, frame);
    else
        routing_park(net, frame, local, &envelope->remote);
    return true;
}

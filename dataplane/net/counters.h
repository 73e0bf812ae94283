/* What the ports and the IP layer count, for each worker. Every drop has a reason here. */
#pragma once

#include "dataplane/base/counter.h"
#include "dataplane/port/counters.h"

#define NET_OWN_COUNTERS(X)                                                                        \
    X(net_drop_ethernet_malformed, TOTAL, "Frames cut short, or from a multicast address")         \
    X(net_drop_own_frame, TOTAL, "Frames that the kernel sent from the interface under the port")  \
    X(net_drop_other_mac, TOTAL, "Frames for another Ethernet address")                            \
    X(net_drop_other_vlan, TOTAL, "Frames on a VLAN that the port is not on")                      \
    X(net_drop_other_ethertype, TOTAL, "Frames that are neither ARP, IPv4 nor IPv6")               \
    X(net_drop_arp_malformed, TOTAL, "Malformed ARP packets")                                      \
    X(net_drop_ip_malformed, TOTAL, "Packets with a malformed IP header or extension header")      \
    X(net_drop_ip_checksum, TOTAL, "IPv4 packets with a wrong header checksum")                    \
    X(net_drop_ip_fragment, TOTAL, "IP fragments, which are not reassembled")                      \
    X(net_drop_ip_option, TOTAL, "Packets with a source route or an option that must be known")    \
    X(net_drop_bad_source, TOTAL, "Packets from a multicast, broadcast, loopback or own address")  \
    X(net_drop_other_address, TOTAL, "Packets for an IP address that is not the port's")           \
    X(net_drop_other_protocol, TOTAL, "IP packets that are neither TCP nor ICMP")                  \
    X(net_drop_tcp_truncated, TOTAL, "TCP segments shorter than a TCP header")                     \
    X(net_drop_tcp_checksum, TOTAL, "TCP segments with a wrong checksum")                          \
    X(net_drop_icmp_malformed, TOTAL, "Malformed ICMP and neighbour discovery messages")           \
    X(net_drop_icmp_checksum, TOTAL, "ICMP messages with a wrong checksum")                        \
    X(net_drop_icmp_ignored, TOTAL, "ICMP messages of a type that is not acted on")                \
    X(net_drop_reply_limit, TOTAL, "Echo requests left unanswered by the rate limit")              \
    X(net_drop_handoff_full, TOTAL, "Packets whose worker was too far behind to take them")        \
    X(net_drop_no_route, TOTAL, "Packets to an address off the link, with no gateway")             \
    X(net_drop_unresolved, TOTAL, "Packets whose next hop did not answer in time")                 \
    X(net_drop_too_long, TOTAL, "Packets to send that were longer than the MTU")                   \
    X(net_drop_no_room, TOTAL, "Packets given up because the port had no room for them")           \
    X(net_handoffs, TOTAL, "Packets handed to the worker that owns their flow")                    \
    X(net_echo_replies, TOTAL, "ICMP echo requests answered")                                      \
    X(net_icmp_errors, TOTAL, "Too-big and unreachable errors passed to TCP")                      \
    X(net_solicitations, TOTAL, "ARP requests and neighbour solicitations sent")                   \
    X(net_advertisements, TOTAL, "ARP requests and neighbour solicitations answered")              \
    X(net_announcements, TOTAL, "Gratuitous ARP packets and neighbour advertisements sent")        \
    X(net_address_conflicts, TOTAL, "Claims by another host to one of our addresses")              \
    X(net_neighbours_evicted, TOTAL, "Neighbours forgotten to make room for others")               \
    X(net_neighbours_failed, TOTAL, "Neighbours given up after unanswered solicitations")          \
    X(net_neighbours, GAUGE, "Neighbours known or being resolved")

#define NET_COUNTERS(X) PORT_COUNTERS(X) NET_OWN_COUNTERS(X)

/* In the order of NET_COUNTERS. Figures of a whole port or table are given to worker 0. */
struct net_counters {
    NET_COUNTERS(COUNTER_FIELD)
};

struct net_own_counters {
    NET_OWN_COUNTERS(COUNTER_FIELD)
};

struct network;

/* From any thread. */
void net_read_counters(const struct network *network, unsigned worker, struct net_counters *out);

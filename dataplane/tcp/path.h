/* The segment size: from the link, the peer, ICMP (RFC 1191, RFC 8201) and silence (RFC 2923). */
#pragma once

#include "dataplane/tcp/connection.h"

/* The MSS to announce on a link of this MTU. */
uint16_t tcp_path_our_mss(const struct tcp *stack, const struct flow *flow, uint16_t mtu);

/* The MSS that a peer's SYN asks for. */
uint16_t tcp_path_peer_mss(const struct flow *flow, const struct tcp_offer *offer);

void tcp_path_icmp(struct tcp_connection *connection, const struct segment_in *icmp);

/* After a retransmission timeout: tries smaller segments if full ones may be vanishing. */
void tcp_path_suspect_black_hole(struct tcp_connection *connection);

/* After progress: tries a larger size again, if it worked before or was given up long ago. */
void tcp_path_reconsider(struct tcp_connection *connection);

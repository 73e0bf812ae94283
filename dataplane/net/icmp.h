/* ICMP and ICMPv6: answers echo requests, and turns errors about our segments into input for TCP.
 */
#pragma once

#include "dataplane/net/input.h"

/* Both return true if they filled `segment`. */
bool icmp_input_ipv4(struct net *net, const struct packet *packet, struct segment_in *segment);
bool icmp_input_ipv6(struct net *net, const struct packet *packet, struct segment_in *segment);

/* IPv6 neighbour discovery (RFC 4861), and the listener's side of MLD (RFC 3810 and 2710). */
#pragma once

#include "dataplane/net/input.h"

enum report_kind {
    REPORT_JOINED,
    REPORT_MEMBER,
    REPORT_OLD, /* MLDv1 */
};

/* Each takes a message of its ICMPv6 type, whose checksum is right. */
void discovery_input_solicitation(struct net *net, const struct packet *packet);
void discovery_input_advertisement(struct net *net, const struct packet *packet);
void discovery_input_query(struct net *net, const struct packet *packet);

/* Asks `mac`, or the target's solicited-node group if it is NULL. */
void discovery_solicit(struct net *net, const struct local *source, const struct address *target,
                       const uint8_t *mac);

/* Tells all nodes where this address is. */
void discovery_announce(struct net *net, const struct local *local);

/* Tells routers and switches that we listen to this address's solicited-node group. */
void discovery_report_group(struct net *net, const struct local *local, enum report_kind kind);

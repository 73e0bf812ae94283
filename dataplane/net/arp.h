/* ARP (RFC 826), with the probes and announcements of RFC 5227. */
#pragma once

#include "dataplane/net/state.h"

/* `is_unicast`: the frame went to our own MAC. */
void arp_input(struct net *net, const struct interface *interface, const uint8_t *message,
               unsigned length, bool is_unicast);

/* Asks `mac`, or everyone if it is NULL. Asking for our own address announces it. */
void arp_solicit(struct net *net, const struct local *source, const struct address *target,
                 const uint8_t *mac);

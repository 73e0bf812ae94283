/* Sends the IP layer's own messages. One that finds no room is dropped and counted. */
#pragma once

#include "dataplane/net/state.h"

struct envelope {
    const struct local *local;
    struct address remote;
    const uint8_t *mac; /* NULL: a multicast group's, or else the next hop's */
    uint8_t hop_limit;
    bool alerts_routers; /* with the hop-by-hop option that MLD needs */
};

/* ICMP or ICMPv6, with code 0; `body` follows the checksum. False if it was dropped. */
bool output_icmp(struct net *net, const struct envelope *envelope, uint8_t type,
                 const uint8_t *body, unsigned length);

void output_link_message(struct net *net, const struct interface *interface, const uint8_t *mac,
                         uint16_t type, const uint8_t *message, unsigned length);

/* Checks a received frame, from Ethernet up to the start of TCP, and passes it to its protocol. */
#pragma once

#include "dataplane/net/state.h"

/* An IP packet for us, whose headers have been checked. */
struct packet {
    const struct interface *interface;
    const struct local *local; /* NULL if it went to a multicast group */
    struct address source;
    struct address destination;
    const uint8_t *source_mac;
    const uint8_t *payload;
    uint16_t length;
    uint8_t hop_limit;
};

/* Returns true if it filled `segment`, which then points into the frame. */
bool input_frame(struct net *net, unsigned port, const struct rte_mbuf *frame,
                 struct segment_in *segment);

/* Whether a host could have this address, and be answered. */
bool input_is_plausible_source(const struct local *local, const struct address *source);

/* Finds the TCP segment in a captured packet, under any common link layer, VLANs, IPv4 or IPv6. */
#pragma once

#include <stdint.h>

#include "dataplane/base/span.h"

/* Without padding, so it can be compared and hashed as bytes. */
struct packet_endpoint {
    uint8_t address[16];
    uint8_t port[2];
};

struct packet {
    struct packet_endpoint from;
    struct packet_endpoint to;
    uint32_t sequence;
    uint32_t acknowledged;
    uint8_t flags;       /* TH_SYN and the like */
    struct span payload; /* as captured */
    uint32_t length;     /* as sent: more, if the capture kept only the start */
};

enum packet_kind {
    PACKET_TCP,
    PACKET_OTHER,
    PACKET_MALFORMED,
};

/* `link_type` is one of libpcap's DLT_ values. */
bool packet_knows_link(int link_type);

enum packet_kind packet_decode(int link_type, struct span frame, uint32_t wire_length,
                               struct packet *packet);

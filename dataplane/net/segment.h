/* TCP segments as they pass between the IP layer and TCP. Free of DPDK, so TCP is too. */
#pragma once

#include <stdint.h>

#include "dataplane/base/address.h"
#include "dataplane/base/piece.h"

/* Names a connection. It has no padding, so it may be hashed and compared as bytes. */
struct flow {
    struct address remote;
    uint16_t remote_port; /* both ports are in host order */
    uint16_t local_port;
    uint32_t local; /* which of our addresses: an index over all ports, in configuration order */
};

/* The IP layer's memory of a connection's next hop. Starts zeroed; TCP only keeps it. */
struct route {
    uint64_t opaque[2];
};

enum segment_kind {
    SEGMENT_TCP,
    /* ICMP errors. `data` is the quoted start of our own TCP header: eight bytes at least. */
    SEGMENT_TOO_BIG,
    SEGMENT_UNREACHABLE,
};

/* Addressed to us, with good checksums and at least 20 bytes of TCP header; nothing more is known.
 */
struct segment_in {
    struct flow flow;
    const uint8_t *data; /* the TCP header, then the payload */
    uint16_t length;
    uint16_t mtu; /* our link's; for SEGMENT_TOO_BIG, what the router reported */
    enum segment_kind kind;
};

#define SEGMENT_MAX_PIECES 8

struct segment_out {
    const struct flow *flow;
    struct route *route;   /* NULL when there is no connection to keep one */
    const uint8_t *header; /* TCP header and options, with a zero checksum */
    uint16_t header_length;
    uint16_t mss; /* payload bytes in a packet; a longer payload asks for segmentation offload */
    uint32_t payload_length;
    const struct piece *pieces; /* a sink that keeps one past the call takes its hold */
    unsigned piece_count;
};

struct segment_sink {
    /* Returns -ENOBUFS if it cannot take the segment now: nothing was sent, so offer it later. */
    int (*send)(void *context, const struct segment_out *segment);
    /* The most payload that one send on this flow may carry; 0 if it must fit one packet. */
    uint32_t (*offload_limit)(void *context, const struct flow *flow);
    void *context;
};

/* The TCP header and its options: from bytes to fields, and back. */
#pragma once

#include <endian.h>
#include <errno.h>

#include "dataplane/base/macros.h"
#include "dataplane/net/segment.h"
#include "dataplane/tcp/sequence.h"

#define TCP_HEADER_SIZE 20
#define TCP_MAX_HEADER_SIZE 60
#define TCP_TIMESTAMP_SIZE 12 /* the option with its padding */
#define TCP_LEAST_MSS 128     /* a smaller offer would only make us spend packets */
#define TCP_MAX_SACKS 4
#define TCP_MAX_SCALE 14
#define TCP_NO_SCALE 15

/* Two no-operations, then the kind and length of a timestamp option (RFC 7323 appendix A). */
#define TCP_TIMESTAMP_PREFIX 0x0101080aU

enum tcp_flag {
    FLAG_FIN = 0x01,
    FLAG_SYN = 0x02,
    FLAG_RST = 0x04,
    FLAG_PSH = 0x08,
    FLAG_ACK = 0x10,
};

/* The options that only a SYN carries. */
struct tcp_offer {
    uint16_t mss;  /* 0: none */
    uint8_t scale; /* or TCP_NO_SCALE */
    bool sack;
};

struct tcp_header {
    uint32_t sequence;
    uint32_t ack;
    uint16_t window;
    uint8_t flags;
    bool has_timestamp;
    uint32_t timestamp;
    uint32_t echo;
    struct tcp_offer offer;
    uint32_t sack_count;
    struct interval sacks[TCP_MAX_SACKS];
};

/* A segment that has arrived. It borrows from its segment_in. */
struct tcp_segment {
    const struct flow *flow;
    const char *payload;
    uint32_t length;
    uint32_t hash; /* of the flow */
    uint16_t mtu;
    struct tcp_header header;
};

static inline uint16_t wire_load16(const uint8_t *bytes)
{
    uint16_t value;
    memcpy(&value, bytes, sizeof(value));
    return be16toh(value);
}

static inline uint32_t wire_load32(const uint8_t *bytes)
{
    uint32_t value;
    memcpy(&value, bytes, sizeof(value));
    return be32toh(value);
}

static inline void wire_store32(uint8_t *bytes, uint32_t value)
{
    value = htobe32(value);
    memcpy(bytes, &value, sizeof(value));
}

int tcp_parse_options(const uint8_t *options, unsigned length, struct tcp_header *header);

/* Fills all but the segment's hash. Returns -EBADMSG if the segment is malformed. */
static inline int tcp_parse(const struct segment_in *in, struct tcp_segment *segment)
{
    const uint8_t *bytes = in->data;
    unsigned size = (bytes[12] >> 4) * 4U;
    if (UNLIKELY(size < TCP_HEADER_SIZE || size > in->length || in->flow.remote_port == 0))
        return -EBADMSG;
    segment->flow = &in->flow;
    segment->payload = (const char *)bytes + size;
    segment->length = in->length - size;
    segment->mtu = in->mtu;

    struct tcp_header *header = &segment->header;
    header->sequence = wire_load32(bytes + 4);
    header->ack = wire_load32(bytes + 8);
    header->flags = bytes[13] & (FLAG_FIN | FLAG_SYN | FLAG_RST | FLAG_ACK);
    header->window = wire_load16(bytes + 14);
    header->offer = (struct tcp_offer){.scale = TCP_NO_SCALE};
    header->sack_count = 0;
    header->has_timestamp = size == TCP_HEADER_SIZE + TCP_TIMESTAMP_SIZE &&
                            wire_load32(bytes + TCP_HEADER_SIZE) == TCP_TIMESTAMP_PREFIX;
    if (LIKELY(header->has_timestamp)) {
        header->timestamp = wire_load32(bytes + TCP_HEADER_SIZE + 4);
        header->echo = wire_load32(bytes + TCP_HEADER_SIZE + 8);
        return 0;
    }
    header->timestamp = 0;
    header->echo = 0;
    return tcp_parse_options(bytes + TCP_HEADER_SIZE, size - TCP_HEADER_SIZE, header);
}

/* The sequence number that follows a segment, counting its SYN and FIN. */
static inline uint32_t tcp_segment_end(const struct tcp_segment *segment)
{
    const struct tcp_header *header = &segment->header;
    return header->sequence + segment->length + !!(header->flags & FLAG_SYN) +
           !!(header->flags & FLAG_FIN);
}

/* Writes a SYN's offer, or else the SACK blocks. Returns their size. */
unsigned tcp_build_rare_options(const struct tcp_header *header, uint8_t *bytes);

/* Returns the header's size. With a timestamp there is room for one SACK block fewer. */
static inline uint16_t tcp_build(const struct flow *flow, const struct tcp_header *header,
                                 uint8_t bytes[TCP_MAX_HEADER_SIZE])
{
    unsigned size = TCP_HEADER_SIZE;
    if (header->has_timestamp) {
        wire_store32(bytes + size, TCP_TIMESTAMP_PREFIX);
        wire_store32(bytes + size + 4, header->timestamp);
        wire_store32(bytes + size + 8, header->echo);
        size += TCP_TIMESTAMP_SIZE;
    }
    if (UNLIKELY((header->flags & FLAG_SYN) || header->sack_count > 0))
        size += tcp_build_rare_options(header, bytes + size);
    wire_store32(bytes, (uint32_t)flow->local_port << 16 | flow->remote_port);
    wire_store32(bytes + 4, header->sequence);
    wire_store32(bytes + 8, header->ack);
    wire_store32(bytes + 12, size / 4 << 28 | (uint32_t)header->flags << 16 | header->window);
    wire_store32(bytes + 16, 0);
    return size;
}

/* Builds and reads frames for the tests, with arithmetic that shares nothing with the product's. */
#pragma once

#include "dataplane/net/wire.h"

#define FRAME_CAPACITY 9700

struct frame {
    unsigned length;
    uint8_t bytes[FRAME_CAPACITY];
};

/* Where a frame's headers are. `transport` is 0 if it has no whole IP packet. */
struct layout {
    unsigned network;
    unsigned transport;
    unsigned end;
    uint16_t type;
    uint8_t protocol;
};

struct layout frame_layout(const struct frame *frame);

/* Makes the IPv4, ICMP and TCP checksums right, as far as the frame has such headers. */
void frame_repair(struct frame *frame);
bool frame_has_right_checksums(const struct frame *frame);

/* The folded sum of big-endian words, added to `sum`. */
uint16_t frame_sum(const uint8_t *bytes, size_t length, uint32_t sum);

/* Opens a gap at `offset` and fills it. Lengths in the headers are the caller's to mend. */
void frame_insert(struct frame *frame, unsigned offset, const void *bytes, unsigned length);
void frame_tag(struct frame *frame, uint16_t vlan);

struct address ip(const char *text);

/* These come from `peer_mac` and go to `our_mac`, or to the group that `to` names. */
extern const uint8_t our_mac[MAC_SIZE];
extern const uint8_t peer_mac[MAC_SIZE];
struct frame frame_ip(const char *from, const char *to, uint8_t protocol, const void *payload,
                      unsigned length);
struct frame frame_tcp(const char *from, uint16_t from_port, const char *to, const char *text);
struct frame frame_echo(const char *from, const char *to, unsigned length);

/* ARP or neighbour discovery, by the addresses' family: `from` is at `mac`. */
struct frame frame_solicitation(const char *from, const uint8_t *mac, const char *target);
struct frame frame_advertisement(const char *from, const uint8_t *mac, const char *to);

/* An ICMP error from a router to the sender of `offending`, which it quotes. */
struct frame frame_error(const char *router, uint8_t type, uint8_t code, uint32_t detail,
                         const struct frame *offending);

bool frame_solicits(const struct frame *frame, const char *target);
bool frame_advertises(const struct frame *frame, const char *address);

/* The layout of the headers that the IP layer reads and writes, and unaligned access to them. */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "dataplane/base/address.h"

#define MAC_SIZE 6
#define ETHERNET_SIZE 14
#define VLAN_TAG_SIZE 4
#define VLAN_ID_MASK 0x0fff
#define IPV4_SIZE 20
#define IPV6_SIZE 40
#define ICMP_SIZE 8
#define TCP_SIZE 20

#define ETHER_IPV4 0x0800
#define ETHER_ARP 0x0806
#define ETHER_VLAN 0x8100
#define ETHER_IPV6 0x86dd

#define IPV6_MIN_MTU 1280
#define DEFAULT_HOP_LIMIT 64

/* Offsets of fields. */
enum {
    IPV4_LENGTH = 2,
    IPV4_FRAGMENT = 6,
    IPV4_HOP_LIMIT = 8,
    IPV4_PROTOCOL = 9,
    IPV4_CHECKSUM = 10,
    IPV4_SOURCE = 12,
    IPV4_DESTINATION = 16,

    IPV6_LENGTH = 4,
    IPV6_NEXT_HEADER = 6,
    IPV6_HOP_LIMIT = 7,
    IPV6_SOURCE = 8,
    IPV6_DESTINATION = 24,

    ICMP_CHECKSUM = 2,
    ICMP_BODY = 4,

    TCP_SEQUENCE = 4,
    TCP_FLAGS = 13,
    TCP_CHECKSUM = 16,
};

#define IPV4_DONT_FRAGMENT 0x4000
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_OFFSET_MASK 0x1fff

/* The "raw" forms leave the bytes in the wire's order. */
static inline uint32_t wire_raw32(const uint8_t *at)
{
    uint32_t value;
    memcpy(&value, at, sizeof(value));
    return value;
}

static inline uint16_t wire_raw16(const uint8_t *at)
{
    uint16_t value;
    memcpy(&value, at, sizeof(value));
    return value;
}

static inline void wire_put_raw32(uint8_t *at, uint32_t value)
{
    memcpy(at, &value, sizeof(value));
}

static inline void wire_put_raw16(uint8_t *at, uint16_t value)
{
    memcpy(at, &value, sizeof(value));
}

static inline uint16_t wire_get16(const uint8_t *at)
{
    return ntohs(wire_raw16(at));
}

static inline uint32_t wire_get32(const uint8_t *at)
{
    return ntohl(wire_raw32(at));
}

static inline void wire_put16(uint8_t *at, uint16_t value)
{
    wire_put_raw16(at, htons(value));
}

static inline void wire_put32(uint8_t *at, uint32_t value)
{
    wire_put_raw32(at, htonl(value));
}

static inline struct address wire_ipv4(const uint8_t *at)
{
    return address_from_ipv4(wire_raw32(at));
}

static inline struct address wire_ipv6(const uint8_t *at)
{
    struct address address;
    memcpy(address.bytes, at, sizeof(address.bytes));
    return address;
}

/* What two addresses, a protocol and a length add to a checksum, unfolded. */
static inline uint64_t wire_pseudo_sum(const struct address *a, const struct address *b,
                                       uint8_t protocol, uint16_t length)
{
    /* The prefix of a mapped IPv4 address is 0xffff, which is zero in this arithmetic. */
    uint64_t sum = (uint64_t)htons(protocol) + htons(length);
    for (unsigned i = 0; i < 4; i++)
        sum += (uint64_t)a->words[i] + b->words[i];
    return sum;
}

static inline bool mac_is_group(const uint8_t *mac)
{
    return mac[0] & 1;
}

static inline bool mac_is_host(const uint8_t *mac)
{
    return !mac_is_group(mac) && (wire_raw32(mac) | wire_raw16(mac + 4)) != 0;
}

static inline bool mac_equals(const uint8_t *a, const uint8_t *b)
{
    return memcmp(a, b, MAC_SIZE) == 0;
}

static inline bool ipv6_is_multicast(const struct address *address)
{
    return address->bytes[0] == 0xff;
}

static inline bool ipv6_is_link_local(const struct address *address)
{
    return address->bytes[0] == 0xfe && (address->bytes[1] & 0xc0) == 0x80;
}

static inline bool ipv6_is_unspecified(const struct address *address)
{
    return (address->words[0] | address->words[1] | address->words[2] | address->words[3]) == 0;
}

/* ff02::`last`: 1 is all nodes, and 0x16 all MLDv2 routers. */
static inline struct address ipv6_link_group(uint8_t last)
{
    return (struct address){.bytes = {0xff, 0x02, [15] = last}};
}

static inline struct address ipv6_solicited_group(const struct address *address)
{
    struct address group = {.bytes = {0xff, 0x02, [11] = 0x01, [12] = 0xff}};
    memcpy(&group.bytes[13], &address->bytes[13], 3);
    return group;
}

static inline void ipv6_group_mac(const struct address *group, uint8_t mac[MAC_SIZE])
{
    mac[0] = mac[1] = 0x33;
    memcpy(mac + 2, &group->bytes[12], 4);
}

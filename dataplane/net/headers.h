/* Writes Ethernet and IP headers. Each function returns where the next header begins. */
#pragma once

#include "dataplane/base/checksum.h"
#include "dataplane/net/interface.h"

/* The length of the link and IP headers of a packet from this address. */
static inline unsigned headers_length(const struct local *local)
{
    return local->interface->link_header_length + (local->is_ipv4 ? IPV4_SIZE : IPV6_SIZE);
}

static inline uint8_t *headers_put_link(uint8_t *at, const struct interface *interface,
                                        const void *mac, uint16_t type)
{
    /* Without a tag, the template's last bytes are written over by what follows. */
    memcpy(at, interface->link_header, sizeof(interface->link_header));
    memcpy(at, mac, MAC_SIZE);
    wire_put16(at + interface->link_header_length - 2, type);
    return at + interface->link_header_length;
}

/* We never fragment, so the identification is free to be zero (RFC 6864). */
static inline uint8_t *headers_put_ipv4(uint8_t *at, uint32_t source, uint32_t destination,
                                        uint8_t protocol, uint8_t hop_limit, uint16_t length)
{
    uint32_t first = htonl(0x45000000U | (IPV4_SIZE + length));
    uint32_t second = htonl(IPV4_DONT_FRAGMENT);
    uint16_t third = htons(hop_limit << 8 | protocol);
    wire_put_raw32(at, first);
    wire_put_raw32(at + 4, second);
    wire_put_raw16(at + IPV4_HOP_LIMIT, third);
    wire_put_raw16(at + IPV4_CHECKSUM,
                   ~checksum_fold((uint64_t)first + second + third + source + destination));
    wire_put_raw32(at + IPV4_SOURCE, source);
    wire_put_raw32(at + IPV4_DESTINATION, destination);
    return at + IPV4_SIZE;
}

/* The link and IP headers, for `length` bytes of `protocol`. */
static inline uint8_t *headers_put(uint8_t *at, const void *mac, const struct local *local,
                                   const struct address *remote, uint8_t protocol,
                                   uint8_t hop_limit, uint16_t length)
{
    at = headers_put_link(at, local->interface, mac, local->is_ipv4 ? ETHER_IPV4 : ETHER_IPV6);
    if (local->is_ipv4)
        return headers_put_ipv4(at, local->address.words[3], remote->words[3], protocol, hop_limit,
                                length);
    wire_put32(at, 0x60000000);
    wire_put32(at + IPV6_LENGTH, (uint32_t)length << 16 | protocol << 8 | hop_limit);
    memcpy(at + IPV6_SOURCE, &local->address, sizeof(local->address));
    memcpy(at + IPV6_DESTINATION, remote, sizeof(*remote));
    return at + IPV6_SIZE;
}

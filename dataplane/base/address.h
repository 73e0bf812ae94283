/* IP addresses of both families in one form: IPv4 is held as ::ffff:a.b.c.d. */
#pragma once

#include <endian.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>

#define ADDRESS_TEXT_SIZE 46

struct address {
    union {
        uint8_t bytes[16];
        uint32_t words[4]; /* network order; words[3] is an IPv4 address */
    };
};

static inline struct address address_from_ipv4(uint32_t network_order)
{
    /* One wide store, which a wide load that follows need not wait for. */
    uint32_t words __attribute__((vector_size(16))) = {0, 0, htobe32(0xffff), network_order};
    struct address address;
    memcpy(&address, &words, sizeof(address));
    return address;
}

static inline bool address_is_ipv4(const struct address *address)
{
    static const uint8_t prefix[12] = {[10] = 0xff, [11] = 0xff};
    return memcmp(address->bytes, prefix, sizeof(prefix)) == 0;
}

static inline bool address_equals(const struct address *a, const struct address *b)
{
    return memcmp(a->bytes, b->bytes, sizeof(a->bytes)) == 0;
}

static inline bool address_is_unicast(const struct address *address)
{
    if (address_is_ipv4(address))
        return address->bytes[12] != 0 && address->bytes[12] < 224;
    return address->bytes[0] != 0xff && !address_equals(address, &(struct address){0});
}

/* `prefix_length` is in the subnet's own family. An address of the other family is never in it. */
bool address_in_subnet(const struct address *address, const struct address *subnet,
                       unsigned prefix_length);

int address_parse(const char *text, struct address *address);

/* Returns `text`. */
const char *address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE]);

/* Ports are in host order. */
socklen_t address_to_socket(const struct address *address, uint16_t port,
                            struct sockaddr_storage *socket);
struct address address_from_socket(const struct sockaddr *socket);

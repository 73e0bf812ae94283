#include "dataplane/base/address.h"

#include <arpa/inet.h>
#include <errno.h>

bool address_in_subnet(const struct address *address, const struct address *subnet,
                       unsigned prefix_length)
{
    if (address_is_ipv4(address) != address_is_ipv4(subnet))
        return false;
    unsigned bits = prefix_length + (address_is_ipv4(address) ? 96 : 0);
    for (unsigned bit = 0; bit < bits; bit++)
        if ((address->bytes[bit / 8] ^ subnet->bytes[bit / 8]) & (0x80 >> bit % 8))
            return false;
    return true;
}

int address_parse(const char *text, struct address *address)
{
    uint32_t ipv4;
    if (inet_pton(AF_INET, text, &ipv4) == 1) {
        *address = address_from_ipv4(ipv4);
        return 0;
    }
    return inet_pton(AF_INET6, text, address->bytes) == 1 ? 0 : -EINVAL;
}

const char *address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE])
{
    if (address_is_ipv4(address))
        return inet_ntop(AF_INET, &address->words[3], text, ADDRESS_TEXT_SIZE);
    return inet_ntop(AF_INET6, address->bytes, text, ADDRESS_TEXT_SIZE);
}

socklen_t address_to_socket(const struct address *address, uint16_t port,
                            struct sockaddr_storage *socket)
{
    if (address_is_ipv4(address)) {
        struct sockaddr_in ipv4 = {.sin_family = AF_INET, .sin_port = htons(port)};
        ipv4.sin_addr.s_addr = address->words[3];
        memcpy(socket, &ipv4, sizeof(ipv4));
        return sizeof(ipv4);
    }
    struct sockaddr_in6 ipv6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
    memcpy(&ipv6.sin6_addr, address->bytes, sizeof(address->bytes));
    memcpy(socket, &ipv6, sizeof(ipv6));
    return sizeof(ipv6);
}

struct address address_from_socket(const struct sockaddr *socket)
{
    if (socket->sa_family == AF_INET)
        return address_from_ipv4(((const struct sockaddr_in *)socket)->sin_addr.s_addr);
    struct address address;
    memcpy(address.bytes, &((const struct sockaddr_in6 *)socket)->sin6_addr, sizeof(address.bytes));
    return address;
}

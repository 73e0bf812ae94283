/* One configured port as IP sees it: a VLAN, addresses and gateways. Constant once it is made. */
#pragma once

#include "dataplane/net/network.h"
#include "dataplane/net/wire.h"

struct interface;

/* One of our addresses. */
struct local {
    struct address address;
    const struct interface *interface;
    uint32_t index;      /* as in `struct flow`; meaningless for the link-local address */
    uint32_t broadcast;  /* an IPv4 subnet's, in network order; 0 if it has none */
    uint8_t prefix_bits; /* of the 128 in `address` */
    bool is_ipv4;
};

struct interface {
    unsigned index;
    unsigned port; /* among the network's devices, and each worker's lanes */
    uint16_t vlan;
    uint16_t mtu;
    bool verify_checksums;
    bool has_ipv6;
    uint8_t link_header_length;
    uint8_t link_header[2 * MAC_SIZE + VLAN_TAG_SIZE]; /* our address and any tag are in place */
    const char *name;
    struct local *locals;
    unsigned local_count;
    unsigned own_count;      /* the rest of `locals` are anycast addresses */
    struct local link_local; /* if has_ipv6; for ICMPv6 alone */
    struct address *gateways;
    unsigned gateway_count;
};

/* Fills `locals` and `gateways`, which must be there already, numbering from `first_local`. */
void interface_init(struct interface *interface, const struct port_settings *settings,
                    const uint8_t mac[MAC_SIZE], unsigned first_local);

static inline const uint8_t *interface_mac(const struct interface *interface)
{
    return interface->link_header + MAC_SIZE;
}

static inline const struct local *interface_find_ipv4(const struct interface *interface,
                                                      uint32_t network_order)
{
    for (unsigned i = 0; i < interface->local_count; i++)
        if (interface->locals[i].address.words[3] == network_order && interface->locals[i].is_ipv4)
            return &interface->locals[i];
    return NULL;
}

/* The link-local address is among those found. */
static inline const struct local *interface_find_local(const struct interface *interface,
                                                       const struct address *address)
{
    for (unsigned i = 0; i < interface->local_count; i++)
        if (address_equals(&interface->locals[i].address, address))
            return &interface->locals[i];
    if (interface->has_ipv6 && address_equals(&interface->link_local.address, address))
        return &interface->link_local;
    return NULL;
}

/* It takes packets that are routed here, but ARP and neighbour discovery never speak for it. */
static inline bool local_is_anycast(const struct local *local)
{
    const struct interface *interface = local->interface;
    return local != &interface->link_local && local >= interface->locals + interface->own_count;
}

/* The addresses that are ours on the link, ending with the link-local one; NULL past the last. */
const struct local *interface_local_at(const struct interface *interface, unsigned position);

bool local_shares_subnet(const struct local *local, const struct address *address);

/* Our address on the same subnet, or NULL if `address` is reached through a gateway. */
const struct local *interface_find_subnet(const struct interface *interface,
                                          const struct address *address);

/* The address from which to solicit a neighbour; NULL if we have none of its family. */
const struct local *interface_source_for(const struct interface *interface,
                                         const struct address *neighbour);

bool interface_is_gateway(const struct interface *interface, const struct address *address);

/* Whether packets from this address may go to the gateway: of its subnet, or of none of ours. */
bool local_uses_gateway(const struct local *local, const struct address *gateway);

bool interface_is_in_group(const struct interface *interface, const struct address *group);

#include "dataplane/net/interface.h"

#define IPV4_PREFIX_OFFSET 96

static struct local make_local(const struct interface *interface,
                               const struct interface_address *configured, unsigned index)
{
    struct local local = {.address = configured->address,
                          .interface = interface,
                          .index = index,
                          .prefix_bits = configured->prefix_length,
                          .is_ipv4 = address_is_ipv4(&configured->address)};
    if (local.is_ipv4) {
        local.prefix_bits += IPV4_PREFIX_OFFSET;
        if (configured->prefix_length < 31)
            local.broadcast = local.address.words[3] | htonl(~0U >> configured->prefix_length);
    }
    return local;
}

/* The modified EUI-64 form of RFC 4291. */
static struct local make_link_local(const struct interface *interface, const uint8_t *mac)
{
    struct interface_address address = {.address.bytes = {0xfe, 0x80, [8] = mac[0] ^ 2, mac[1],
                                                          mac[2], 0xff, 0xfe, mac[3], mac[4],
                                                          mac[5]},
                                        .prefix_length = 10};
    return make_local(interface, &address, UINT32_MAX);
}

void interface_init(struct interface *interface, const struct port_settings *settings,
                    const uint8_t mac[MAC_SIZE], unsigned first_local)
{
    interface->vlan = settings->vlan;
    interface->mtu = settings->mtu;
    interface->verify_checksums = settings->verify_checksums;
    interface->link_header_length = ETHERNET_SIZE + (settings->vlan ? VLAN_TAG_SIZE : 0);
    memcpy(interface->link_header + MAC_SIZE, mac, MAC_SIZE);
    wire_put32(interface->link_header + 2 * MAC_SIZE, (uint32_t)ETHER_VLAN << 16 | settings->vlan);

    interface->local_count = settings->address_count;
    interface->own_count = settings->address_count - settings->anycast_count;
    for (unsigned i = 0; i < settings->address_count; i++) {
        interface->locals[i] = make_local(interface, &settings->addresses[i], first_local + i);
        interface->has_ipv6 |= !interface->locals[i].is_ipv4;
    }
    interface->link_local = make_link_local(interface, mac);
    interface->gateway_count = settings->gateway_count;
    for (unsigned i = 0; i < settings->gateway_count; i++)
        interface->gateways[i] = settings->gateways[i];
}

const struct local *interface_local_at(const struct interface *interface, unsigned position)
{
    if (position < interface->own_count)
        return &interface->locals[position];
    bool is_link_local = position == interface->own_count && interface->has_ipv6;
    return is_link_local ? &interface->link_local : NULL;
}

bool local_shares_subnet(const struct local *local, const struct address *address)
{
    if (local->is_ipv4 != address_is_ipv4(address))
        return false;
    for (unsigned word = 0; word < 4; word++) {
        uint32_t difference = ntohl(local->address.words[word] ^ address->words[word]);
        if (difference != 0)
            return word * 32 + __builtin_clz(difference) >= local->prefix_bits;
    }
    return true;
}

const struct local *interface_find_subnet(const struct interface *interface,
                                          const struct address *address)
{
    const struct local *local;
    for (unsigned i = 0; (local = interface_local_at(interface, i)); i++)
        if (local_shares_subnet(local, address))
            break;
    return local;
}

const struct local *interface_source_for(const struct interface *interface,
                                         const struct address *neighbour)
{
    const struct local *local = interface_find_subnet(interface, neighbour);
    for (unsigned i = 0; !local && i < interface->own_count; i++)
        if (interface->locals[i].is_ipv4 == address_is_ipv4(neighbour))
            local = &interface->locals[i];
    return local;
}

bool interface_is_gateway(const struct interface *interface, const struct address *address)
{
    for (unsigned i = 0; i < interface->gateway_count; i++)
        if (address_equals(&interface->gateways[i], address))
            return true;
    return false;
}

bool local_uses_gateway(const struct local *local, const struct address *gateway)
{
    if (local->is_ipv4 != address_is_ipv4(gateway))
        return false;
    if (local_shares_subnet(local, gateway))
        return true;
    /* Another subnet's gateway will do only when this one has none of its own. */
    const struct interface *interface = local->interface;
    for (unsigned i = 0; i < interface->gateway_count; i++)
        if (local_shares_subnet(local, &interface->gateways[i]))
            return false;
    return true;
}

bool interface_is_in_group(const struct interface *interface, const struct address *group)
{
    struct address all_nodes = ipv6_link_group(1);
    if (interface->has_ipv6 && address_equals(group, &all_nodes))
        return true;
    const struct local *local;
    for (unsigned i = 0; (local = interface_local_at(interface, i)); i++) {
        struct address solicited = ipv6_solicited_group(&local->address);
        if (!local->is_ipv4 && address_equals(group, &solicited))
            return true;
    }
    return false;
}

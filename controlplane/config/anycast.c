#include "controlplane/config/anycast.h"

/* What is wrong with adding `address` to the port's, or NULL. */
static const char *objection_to(const struct port_settings *port, const struct address *address)
{
    if (!address_is_unicast(address))
        return "cannot be served; give the address to which clients connect";
    bool has_family = false;
    for (unsigned i = 0; i < port->address_count; i++) {
        if (address_equals(address, &port->addresses[i].address))
            return "is listed twice; keep it once, under anycast if other nodes have it too";
        has_family |= address_is_ipv4(address) == address_is_ipv4(&port->addresses[i].address);
    }
    for (unsigned i = 0; i < port->gateway_count; i++)
        if (address_equals(address, &port->gateways[i]))
            return "is one of the port's gateways; give the address to which clients connect";
    return has_family ? NULL
                      : "needs a next hop; add an address of its family that is this port's alone "
                        "to addresses";
}

int config_add_anycast(struct config *config, struct reader *reader, const char *listener,
                       struct port_settings *port)
{
    struct interface_address *all = region_allocate(
        &config->region, (port->address_count + port->anycast_count) * sizeof(*all));
    if (!all)
        return reader_fail(reader, listener, "out of memory");
    port->addresses = memcpy(all, port->addresses, port->address_count * sizeof(*all));
    for (unsigned i = 0; i < port->anycast_count; i++) {
        const struct address *address = &port->anycast[i];
        const char *objection = objection_to(port, address);
        char text[ADDRESS_TEXT_SIZE];
        if (objection)
            return reader_fail(reader, reader_path(reader, "%s.anycast[%u]", listener, i), "%s %s",
                               address_format(address, text), objection);
        /* Member by member: a reload compares these bytes, padding and all. */
        struct interface_address *added = &all[port->address_count++];
        added->address = *address;
        added->prefix_length = address_is_ipv4(address) ? 32 : 128;
    }
    return 0;
}

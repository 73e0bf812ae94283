/* Ports and sockets: each must be usable, and no two may claim the same thing. */
#include "controlplane/config/anycast.h"
#include "controlplane/config/steps.h"
#include "dataplane/base/span.h"

#define IPV6_MIN_MTU 1280

/* A listener's TCP ports, of both kinds. */
struct tcp_ports {
    const uint16_t *http;
    unsigned *http_count;
    const uint16_t *https;
    unsigned https_count;
};

#define TCP_PORTS_OF(listener)                                                                     \
    ((struct tcp_ports){(listener)->http_ports, &(listener)->http_port_count,                      \
                        (listener)->https_ports, (listener)->https_port_count})

static uint16_t port_at(struct tcp_ports ports, unsigned index)
{
    return index < *ports.http_count ? ports.http[index] : ports.https[index - *ports.http_count];
}

static const char *port_path(struct reader *reader, const char *listener, struct tcp_ports ports,
                             unsigned index)
{
    return reader_path(reader, "%s.%s", listener, index < *ports.http_count ? "http" : "https");
}

/* The default of port 80 is only for a listener that names no port at all. */
static int finish_tcp_ports(struct reader *reader, const char *listener, struct tcp_ports ports)
{
    const char *http = reader_path(reader, "%s.http", listener);
    if (ports.https_count > 0 && !reader_has(reader, http))
        *ports.http_count = 0;
    unsigned count = *ports.http_count + ports.https_count;
    if (count == 0)
        return reader_fail(reader, http, "the list is empty; give a TCP port, like 80");
    for (unsigned i = 0; i < count; i++)
        for (unsigned earlier = 0; earlier < i; earlier++)
            if (port_at(ports, i) == port_at(ports, earlier))
                return reader_fail(reader, port_path(reader, listener, ports, i),
                                   "%u is listed twice; remove one", port_at(ports, i));
    return 0;
}

static bool is_neighbour(const struct port_settings *port, const struct address *gateway)
{
    static const struct interface_address link_local = {{.bytes = {0xfe, 0x80}}, 10};
    bool is_on_link = false;
    for (unsigned i = 0; i < port->address_count; i++) {
        const struct interface_address *own = &port->addresses[i];
        if (address_equals(gateway, &own->address))
            return false;
        is_on_link |= address_in_subnet(gateway, &own->address, own->prefix_length) ||
                      (!address_is_ipv4(&own->address) &&
                       address_in_subnet(gateway, &link_local.address, link_local.prefix_length));
    }
    return is_on_link;
}

static int check_addresses(struct reader *reader, const char *listener,
                           const struct port_settings *port)
{
    char text[ADDRESS_TEXT_SIZE];
    for (unsigned i = 0; i < port->address_count; i++) {
        const struct address *address = &port->addresses[i].address;
        if (!address_is_ipv4(address) && port->mtu < IPV6_MIN_MTU)
            return reader_fail(reader, reader_path(reader, "%s.mtu", listener),
                               "too small for the port's IPv6 address; raise it to %d or more",
                               IPV6_MIN_MTU);
        for (unsigned earlier = 0; earlier < i; earlier++)
            if (address_equals(address, &port->addresses[earlier].address))
                return reader_fail(reader, reader_path(reader, "%s.addresses[%u]", listener, i),
                                   "%s is listed twice; remove one", address_format(address, text));
    }
    for (unsigned i = 0; i < port->gateway_count; i++)
        if (!is_neighbour(port, &port->gateways[i]))
            return reader_fail(reader, reader_path(reader, "%s.gateways[%u]", listener, i),
                               "%s is not a neighbour; give a router within the subnet of one of "
                               "the port's addresses",
                               address_format(&port->gateways[i], text));
    return 0;
}

static struct span device_name(const struct port_settings *port)
{
    return (struct span){port->device, strcspn(port->device, ",")};
}

/* Entries may share a device as a trunk: written alike, and on different VLANs. */
static bool devices_clash(const struct port_settings *a, const struct port_settings *b)
{
    return span_equals(device_name(a), device_name(b)) &&
           (strcmp(a->device, b->device) != 0 || a->vlan == b->vlan);
}

static int check_port(struct config *config, struct reader *reader, unsigned index)
{
    struct port_settings *ports = config->dataplane.ports;
    struct port_settings *port = &ports[index];
    const char *listener = reader_path(reader, "ports[%u]", index);
    for (unsigned earlier = 0; earlier < index; earlier++)
        if (devices_clash(port, &ports[earlier]))
            return reader_fail(reader, reader_path(reader, "%s.device", listener),
                               "ports[%u] is the same device; number virtual devices apart "
                               "(net_af_xdp0, net_af_xdp1), or write them alike with another vlan",
                               earlier);
    if (check_addresses(reader, listener, port) < 0 ||
        config_add_anycast(config, reader, listener, port) < 0)
        return -EINVAL;
    return finish_tcp_ports(reader, listener, TCP_PORTS_OF(port));
}

static int add_sockets(struct config *config, struct reader *reader, unsigned index)
{
    struct config_socket *entry = &config->sockets[index];
    struct tcp_ports ports = TCP_PORTS_OF(entry);
    const char *listener = reader_path(reader, "sockets[%u]", index);
    if (finish_tcp_ports(reader, listener, ports) < 0)
        return -EINVAL;
    struct dataplane_settings *settings = &config->dataplane;
    for (unsigned i = 0; i < entry->http_port_count + entry->https_port_count; i++) {
        struct socket_settings added = {entry->address, port_at(ports, i),
                                        i >= entry->http_port_count};
        for (unsigned earlier = 0; earlier < settings->socket_count; earlier++)
            if (settings->sockets[earlier].port == added.port &&
                address_equals(&settings->sockets[earlier].address, &added.address))
                return reader_fail(reader, port_path(reader, listener, ports, i),
                                   "an earlier socket has this address and port %u; remove one",
                                   added.port);
        settings->sockets[settings->socket_count++] = added;
    }
    return 0;
}

int config_finish_listeners(struct config *config, struct reader *reader)
{
    struct dataplane_settings *settings = &config->dataplane;
    if (settings->port_count == 0 && config->socket_count == 0)
        return reader_fail(reader, reader_has(reader, "sockets") ? "sockets" : "ports",
                           "there is no listener; add ports or sockets, like "
                           "sockets: [{address: 127.0.0.1, http: 8080}]");
    for (unsigned i = 0; i < settings->port_count; i++)
        if (check_port(config, reader, i) < 0)
            return -EINVAL;

    size_t total = 0;
    for (unsigned i = 0; i < config->socket_count; i++)
        total += config->sockets[i].http_port_count + config->sockets[i].https_port_count;
    settings->sockets = region_allocate(&config->region, total * sizeof(*settings->sockets));
    if (!settings->sockets)
        return reader_fail(reader, "sockets", "out of memory");
    for (unsigned i = 0; i < config->socket_count; i++)
        if (add_sockets(config, reader, i) < 0)
            return -EINVAL;
    return 0;
}

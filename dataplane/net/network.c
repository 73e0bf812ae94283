#include "dataplane/net/network.h"

#include <rte_malloc.h>
#include <rte_random.h>
#include <stdlib.h>

#include "dataplane/net/handoff.h"

#define IPV4_MIN_MTU 576
#define MAX_MTU 9600
#define MAX_VLAN 4094

/* The first port that names the same device. */
static unsigned first_on_device(const struct port_settings *ports, unsigned index)
{
    unsigned first = 0;
    while (strcmp(ports[first].device, ports[index].device) != 0)
        first++;
    return first;
}

/* What a device must be for all the ports that share it. */
static struct port_params device_params(const struct port_settings *ports, unsigned port_count,
                                        unsigned first)
{
    struct port_params params = {.device = ports[first].device, .offloads = true};
    for (unsigned i = first; i < port_count; i++) {
        if (first_on_device(ports, i) == first) {
            params.mtu = MAX_OF(params.mtu, ports[i].mtu);
            params.offloads &= ports[i].offloads;
        }
    }
    return params;
}

size_t network_memory_needed(const struct port_settings *ports, unsigned port_count,
                             unsigned worker_count)
{
    if (port_count == 0)
        return 0;
    size_t bytes = sizeof(struct neighbours) + keeper_memory_needed() +
                   handoff_memory_needed(ports, port_count, worker_count) +
                   worker_count * (sizeof(struct net) + port_count * sizeof(struct lane));
    for (unsigned i = 0; i < port_count; i++)
        if (first_on_device(ports, i) == i)
            bytes += port_memory_needed(ports[i].device, device_params(ports, port_count, i).mtu,
                                        worker_count);
    return bytes;
}

static int check_port(const struct port_settings *ports, unsigned index, struct error *error)
{
    const struct port_settings *port = &ports[index];
    unsigned min_mtu = IPV4_MIN_MTU;
    for (unsigned i = 0; i < port->address_count; i++)
        if (!address_is_ipv4(&port->addresses[i].address))
            min_mtu = IPV6_MIN_MTU;
    if (port->mtu < min_mtu || port->mtu > MAX_MTU)
        return error_set(error, -EINVAL, "port %s: an MTU of %u is no use; choose from %u to %u",
                         port->device, port->mtu, min_mtu, MAX_MTU);
    if (port->vlan > MAX_VLAN)
        return error_set(error, -EINVAL, "port %s: there is no VLAN %u; choose from 1 to %u",
                         port->device, port->vlan, MAX_VLAN);
    size_t name_length = strcspn(port->device, ",");
    for (const struct port_settings *other = ports; other < port; other++) {
        if (strcspn(other->device, ",") != name_length ||
            strncmp(other->device, port->device, name_length) != 0)
            continue;
        if (strcmp(other->device, port->device) != 0 || other->vlan == port->vlan)
            return error_set(error, -EINVAL,
                             "port %s: another port has a device of this name; rename one, or to "
                             "share the device give both the same arguments and different VLANs",
                             port->device);
    }
    return 0;
}

static int no_memory(struct error *error)
{
    return error_set(error, -ENOMEM,
                     "there is too little memory for the network; reserve more hugepages, or give "
                     "the EAL more memory");
}

static int allocate_tables(struct network *network, const struct network_params *params)
{
    unsigned gateway_count = 0;
    for (unsigned i = 0; i < params->port_count; i++) {
        network->local_count += params->ports[i].address_count;
        gateway_count += params->ports[i].gateway_count;
    }
    /* One more of each, so that an empty table is not mistaken for a failure. */
    network->interfaces = calloc(params->port_count + 1, sizeof(struct interface));
    network->locals = calloc(network->local_count + 1, sizeof(struct local));
    network->gateways = calloc(gateway_count + 1, sizeof(struct address));
    network->neighbours = rte_zmalloc("neighbours", sizeof(struct neighbours), CACHE_LINE);
    if (!network->interfaces || !network->locals || !network->gateways || !network->neighbours)
        return -ENOMEM;
    network->neighbours->seed = rte_rand();
    return 0;
}

static int open_interfaces(struct network *network, const struct network_params *params,
                           struct error *error)
{
    unsigned next_local = 0;
    unsigned next_gateway = 0;
    for (unsigned i = 0; i < params->port_count; i++) {
        unsigned first = first_on_device(params->ports, i);
        if (first == i) {
            struct port_params device = device_params(params->ports, params->port_count, i);
            device.lcores = params->lcores;
            device.worker_count = params->worker_count;
            struct port *port = port_open(&device, error);
            if (!port)
                return -ENODEV;
            network->interfaces[i].port = network->port_count;
            network->ports[network->port_count++] = port;
        }
        struct interface *interface = &network->interfaces[i];
        const struct port *port = network->ports[network->interfaces[first].port];
        interface->index = i;
        interface->port = network->interfaces[first].port;
        interface->name = port->device.name;
        interface->locals = network->locals + next_local;
        interface->gateways = network->gateways + next_gateway;
        interface_init(interface, &params->ports[i], port->mac.addr_bytes, next_local);
        next_local += interface->local_count;
        next_gateway += interface->gateway_count;
        network->interface_count++;
    }
    return 0;
}

static int join_groups(struct network *network, unsigned port)
{
    struct rte_ether_addr *groups =
        calloc(network->local_count + network->interface_count + 1, sizeof(*groups));
    if (!groups)
        return -ENOMEM;
    struct address all_nodes = ipv6_link_group(1);
    ipv6_group_mac(&all_nodes, groups[0].addr_bytes);
    unsigned count = 1;
    for (unsigned i = 0; i < network->interface_count; i++) {
        const struct interface *interface = &network->interfaces[i];
        const struct local *local;
        for (unsigned j = 0; interface->port == port && (local = interface_local_at(interface, j));
             j++) {
            struct address group = ipv6_solicited_group(&local->address);
            if (!local->is_ipv4)
                ipv6_group_mac(&group, groups[count++].addr_bytes);
        }
    }
    if (count > 1)
        port_set_groups(network->ports[port], groups, count);
    free(groups);
    return 0;
}

static int create_nets(struct network *network, const unsigned *lcores)
{
    for (unsigned port = 0; port < network->port_count; port++)
        if (join_groups(network, port) < 0)
            return -ENOMEM;
    for (unsigned worker = 0; worker < network->worker_count; worker++)
        if (!(network->nets[worker] =
                  net_create(network, worker, (int)rte_lcore_to_socket_id(lcores[worker]))))
            return -ENOMEM;
    for (unsigned worker = 0; worker < network->worker_count; worker++)
        if (handoff_connect(network->nets[worker], (int)rte_lcore_to_socket_id(lcores[worker])) < 0)
            return -ENOMEM;
    return 0;
}

static int build(struct network *network, const struct network_params *params, struct error *error)
{
    network->worker_count = params->worker_count;
    network->wake = params->wake;
    network->wake_context = params->wake_context;
    for (unsigned i = 0; i < params->port_count; i++)
        if (check_port(params->ports, i, error) < 0)
            return -EINVAL;
    if (allocate_tables(network, params) < 0)
        return no_memory(error);
    if (open_interfaces(network, params, error) < 0)
        return -ENODEV;
    return create_nets(network, params->lcores) < 0 ? no_memory(error) : 0;
}

struct network *network_create(const struct network_params *params, struct error *error)
{
    struct network *network = calloc(1, sizeof(*network));
    if (!network) {
        no_memory(error);
        return NULL;
    }
    if (build(network, params, error) < 0) {
        network_destroy(network);
        return NULL;
    }
    return network;
}

void network_destroy(struct network *network)
{
    if (!network)
        return;
    for (unsigned worker = 0; worker < network->worker_count && network->nets[worker]; worker++)
        net_release(network->nets[worker]);
    for (unsigned port = 0; port < network->port_count; port++)
        port_close(network->ports[port]);
    for (unsigned worker = 0; worker < network->worker_count; worker++)
        rte_free(network->nets[worker]);
    rte_free(network->neighbours);
    free(network->gateways);
    free(network->locals);
    free(network->interfaces);
    free(network);
}

struct net *network_attach(struct network *network, unsigned worker, struct wheel *wheel)
{
    struct net *net = network->nets[worker];
    net->wheel = wheel;
    if (net->keeper)
        keeper_start(net->keeper);
    return net;
}

bool network_links_are_up(const struct network *network)
{
    for (unsigned port = 0; port < network->port_count; port++)
        if (!port_link_is_up(network->ports[port]))
            return false;
    return true;
}

void net_read_counters(const struct network *network, unsigned worker, struct net_counters *out)
{
    const struct net *net = network->nets[worker];
    struct port_counters of_ports = {0};
    for (unsigned port = 0; worker == 0 && port < network->port_count; port++)
        port_add_counters(network->ports[port], &of_ports);
#define READ_PORT(name, kind, help)                                                                \
    out->name = counter_read(&net->port_counters.name) + of_ports.name;
#define READ_OWN(name, kind, help) out->name = counter_read(&net->counters.name);
    PORT_COUNTERS(READ_PORT)
    NET_OWN_COUNTERS(READ_OWN)
}

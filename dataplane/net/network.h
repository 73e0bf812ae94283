/*
 * The IP layer over a set of DPDK ports. A `network` is shared; each worker drives its own `net`.
 * Every segment of a flow reaches the same worker.
 */
#pragma once

#include "dataplane/base/error.h"
#include "dataplane/base/timer.h"
#include "dataplane/net/segment.h"

#define NET_BURST 64

struct interface_address {
    struct address address;
    uint8_t prefix_length; /* in the address's own family: 24 for a /24 */
};

struct port_settings {
    char *device; /* a PCI address, or a virtual device with its arguments */
    struct interface_address *addresses;
    unsigned address_count;
    /* Other nodes have these too, so none claims them on the link. They also end `addresses`. */
    struct address *anycast;
    unsigned anycast_count;
    struct address *gateways;
    unsigned gateway_count;
    uint16_t *http_ports; /* TCP ports to listen on, at each address */
    unsigned http_port_count;
    uint16_t *https_ports;
    unsigned https_port_count;
    uint16_t vlan; /* 0: untagged */
    uint16_t mtu;
    bool verify_checksums;
    bool offloads; /* use checksum offload, TSO and zero-copy where the driver has them */
};

struct network_params {
    const struct port_settings *ports;
    unsigned port_count;
    const unsigned *lcores; /* one for each worker */
    unsigned worker_count;
    /* Called by a worker that has handed packets to another, which may be napping. Optional. */
    void (*wake)(void *context, unsigned worker);
    void *wake_context;
};

struct network;
struct net;

/* The DPDK memory that network_create will need. */
size_t network_memory_needed(const struct port_settings *ports, unsigned port_count,
                             unsigned worker_count);

/*
 * Probes the devices that the EAL has not, then configures and starts them. Call it once the EAL is
 * up, from the main lcore. Ports that name the same device share it, each on its own VLAN.
 */
struct network *network_create(const struct network_params *params, struct error *error);

/*
 * Once the workers have stopped. It cancels timers and drops the holds of packets not yet sent, so
 * the workers' wheels, and whatever those holds release into, must still exist.
 */
void network_destroy(struct network *network);

/* From any thread; a tenth of a second late at most. */
bool network_links_are_up(const struct network *network);

/* Gives a worker its end of the network, whose timers go on `wheel`. The network owns it. */
struct net *network_attach(struct network *network, unsigned worker, struct wheel *wheel);

/*
 * Polls this worker's queues and answers ARP, neighbour discovery and echo. Fills `segments` and
 * `*count`; the segments stay readable until net_flush. Returns the packets seen, of any kind.
 */
unsigned net_receive(struct net *net, struct segment_in segments[NET_BURST], unsigned *count);

/* Transmits what is queued, and frees the packets of the last net_receive. */
void net_flush(struct net *net);

struct segment_sink net_sink(struct net *net);

/*
 * For opening connections: sets `flow->local` to the first address on the remote's subnet, or else
 * the first with a gateway to it. -ENETUNREACH if there is none.
 */
int net_choose_source(const struct net *net, struct flow *flow, uint16_t *mtu);

/* Whether this flow's segments will arrive at this worker. */
bool net_owns_flow(const struct net *net, const struct flow *flow);

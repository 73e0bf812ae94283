/*
 * A DPDK port, opened, configured and watched. Queue q and its pool of mbufs belong to worker
 * q % worker_count, and no other touches them. Workers send and receive through lanes (lane.h).
 */
#pragma once

#include <rte_ether.h>
#include <rte_mempool.h>
#include <rte_timer.h>

#include "dataplane/port/channel.h"
#include "dataplane/port/counters.h"
#include "dataplane/port/device.h"
#include "dataplane/port/netdev.h"
#include "dataplane/port/redirect.h"
#include "dataplane/port/rss.h"

struct port_params {
    const char *device;
    uint16_t mtu;
    bool offloads;
    const unsigned *lcores; /* one for each worker */
    unsigned worker_count;
};

/* What may be left to the device when sending. */
struct port_offloads {
    bool tcp_checksum_ipv4;
    bool tcp_checksum_ipv6;
    bool tso_ipv4;
    bool tso_ipv6;
    bool zero_copy;
    uint16_t max_mbufs;        /* in one chain */
    uint16_t max_packet_mbufs; /* that one packet on the wire may draw from */
};

/* Where a NIC's driver differs from the rest, though no flag says so. */
struct port_quirks {
    bool never_reclaim;       /* asking it for sent mbufs can stop the queue */
    bool has_no_link_state;   /* it says "down" whatever the link does */
    bool waits_for_interrupt; /* to read statistics, so the interrupt thread must not ask */
};

/* Written on the EAL's interrupt thread or the main one; any thread reads it, with atomics. */
struct port_watch {
    uint64_t link_up;
    uint64_t link_changes;
    uint64_t missed;
    uint64_t errors;
    uint64_t no_mbuf;
    uint64_t packet_socket_drops;
    unsigned ticks;
};

/* But for `watch` and `driver_calls`, it does not change between port_open and port_close. */
struct port {
    uint16_t id;
    uint16_t queue_count;
    uint16_t tx_descriptors;
    uint16_t buffer_room; /* frame bytes in one mbuf */
    unsigned worker_count;
    struct rte_ether_addr mac;
    struct port_offloads offloads;
    struct port_quirks quirks;
    struct rss rss;

    /* One for each queue, then one for each worker that has no queue. */
    struct rte_mempool *pools[DEVICE_MAX_QUEUES];
    /* For a worker with no queue: its frames, on their way to worker % queue_count. */
    struct channel *relays[MAX_WORKERS];
    /* For each worker, a count that is odd while it is inside the driver (see memif_guard.h). */
    struct {
        _Alignas(CACHE_LINE) uint64_t count;
    } driver_calls[MAX_WORKERS];

    struct device device;
    struct netdev netdev;
    struct redirect redirect;
    int packet_sockets[DEVICE_MAX_QUEUES];
    unsigned packet_socket_count;
    bool is_found;
    bool is_started;
    bool was_probed_here;
    struct port_watch watch;
    struct rte_timer statistics_timer;
};

size_t port_memory_needed(const char *device, uint16_t mtu, unsigned worker_count);

/*
 * Probes the device, unless the EAL has done so, and starts it. From the main lcore, as is
 * port_close, which frees the mbufs that the driver still has and so drops their holds.
 */
struct port *port_open(const struct port_params *params, struct error *error);
void port_close(struct port *port);

/* Receives these multicast groups, in place of any given before. */
void port_set_groups(struct port *port, struct rte_ether_addr *groups, unsigned count);

/* From any thread; a tenth of a second late at most. */
static inline bool port_link_is_up(const struct port *port)
{
    /* Acquire: the count of changes is then at least as recent. */
    return __atomic_load_n(&port->watch.link_up, __ATOMIC_ACQUIRE);
}

/* For a worker: as recent an answer as can be had without waiting. */
bool port_link_is_down_now(const struct port *port);

static inline uint64_t port_link_changes(const struct port *port)
{
    return counter_read(&port->watch.link_changes);
}

/* Adds the figures that belong to the port as a whole. */
void port_add_counters(const struct port *port, struct port_counters *counters);

#include "dataplane/port/port.h"

#include <linux/if_packet.h>
#include <rte_alarm.h>
#include <rte_ethdev.h>
#include <rte_malloc.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/log.h"
#include "dataplane/port/memif_guard.h"
#include "dataplane/port/quiet.h"
#include "dataplane/port/setup.h"

#define WATCH_INTERVAL (100 * MILLISECOND)
#define WATCHES_PER_STATISTICS 5
/* An mbuf's header, the pool's own header and padding, and its place in the pool's ring. */
#define MBUF_OVERHEAD 384
/* For each pool: its caches, a relay or the driver's rings, and the rounding of each. */
#define POOL_OVERHEAD (3 * MIB)

size_t port_memory_needed(const char *text, uint16_t mtu, unsigned worker_count)
{
    struct device device;
    struct error ignored;
    if (device_parse(&device, text, worker_count, &ignored) < 0)
        return 0;
    size_t mbuf = device_buffer_size(&device, mtu) + MBUF_OVERHEAD;
    /* Without hugepages, a buffer that a device reads takes whole pages. */
    if (device.driver->kind == DRIVER_NIC)
        mbuf = RTE_ALIGN_CEIL(mbuf, 4 * KIB);
    size_t bytes = sizeof(struct port);
    for (unsigned i = 0; i < MAX_OF(device.queue_count, worker_count); i++)
        bytes += setup_pool_size(&device, i < device.queue_count) * mbuf + POOL_OVERHEAD;
    return bytes;
}

static bool read_link(const struct port *port)
{
    /* Drivers on a kernel interface say that the link is up for as long as they run. */
    if (port->device.driver->on_netdev)
        return netdev_is_running(&port->netdev);
    if (port->quirks.has_no_link_state)
        return true;
    struct rte_eth_link link;
    int result = rte_eth_link_get_nowait(port->id, &link);
    return result == -ENOTSUP || (result == 0 && link.link_status == RTE_ETH_LINK_UP);
}

bool port_link_is_down_now(const struct port *port)
{
    /* memif answers from memory, and its peers send at full speed from their first moment. */
    return !(port->device.driver->kind == DRIVER_MEMIF ? read_link(port) : port_link_is_up(port));
}

static void read_statistics(struct port *port)
{
    /* af_xdp writes an entry for each of its queues, past the end of the arrays. */
    struct {
        struct rte_eth_stats device;
        uint64_t spill[DEVICE_MAX_QUEUES];
    } read;
    if (rte_eth_stats_get(port->id, &read.device) != 0)
        return;
    for (unsigned i = 0; i < port->packet_socket_count; i++) {
        struct tpacket_stats since_last = {0};
        getsockopt(port->packet_sockets[i], SOL_PACKET, PACKET_STATISTICS, &since_last,
                   &(socklen_t){sizeof(since_last)});
        port->watch.packet_socket_drops += since_last.tp_drops;
    }
    counter_set(&port->watch.missed, read.device.imissed + port->watch.packet_socket_drops);
    counter_set(&port->watch.errors, read.device.ierrors);
    counter_set(&port->watch.no_mbuf, read.device.rx_nombuf);
}

/* Asking a device can take milliseconds, so it is done on the EAL's thread and not a worker. */
static void watch(void *argument)
{
    struct port *port = argument;
    bool is_up = read_link(port);
    if (is_up != port_link_is_up(port)) {
        log_info("%s: the link is %s", port->device.name, is_up ? "up" : "down");
        counter_increment(&port->watch.link_changes);
        /* Release: whoever sees the new state has the change counted too. */
        __atomic_store_n(&port->watch.link_up, is_up, __ATOMIC_RELEASE);
    }
    if (++port->watch.ticks % WATCHES_PER_STATISTICS == 0 && !port->quirks.waits_for_interrupt)
        read_statistics(port);
    rte_eal_alarm_set(WATCH_INTERVAL, watch, port);
}

static void on_statistics_due(struct rte_timer *timer UNUSED, void *port)
{
    read_statistics(port);
}

static void start_watching(struct port *port)
{
    rte_eal_alarm_set(WATCH_INTERVAL, watch, port);
    if (!port->quirks.waits_for_interrupt)
        return;
    rte_timer_subsystem_init(); /* the driver has, unless it is a test's */
    rte_timer_init(&port->statistics_timer);
    rte_timer_reset(&port->statistics_timer,
                    rte_get_timer_hz() * WATCHES_PER_STATISTICS * WATCH_INTERVAL / SECOND,
                    PERIODICAL, rte_get_main_lcore(), on_statistics_due, port);
}

/*
 * ena and virtual functions stay dead until they are reset. That would free every worker's mbufs,
 * and drop their holds, from one thread. A fresh process is the safe way back.
 */
static int on_reset_request(uint16_t id UNUSED, enum rte_eth_event_type event UNUSED,
                            void *argument, void *details UNUSED)
{
    const struct port *port = argument;
    log_error("%s: the device has stopped and must be reset; start Berth again", port->device.name);
    _exit(EXIT_FAILURE);
}

void port_add_counters(const struct port *port, struct port_counters *counters)
{
    counters->port_links_up += port_link_is_up(port);
    counters->port_link_changes += port_link_changes(port);
    counters->port_drop_rx_missed += counter_read(&port->watch.missed);
    counters->port_drop_rx_error += counter_read(&port->watch.errors);
    counters->port_rx_no_mbuf += counter_read(&port->watch.no_mbuf);
}

static int find_or_probe(struct port *port, uint16_t mtu, struct error *error)
{
    struct device *device = &port->device;
    int id = device_find(device);
    if (device->driver->on_netdev) {
        struct rte_eth_dev_info info;
        if (id >= 0 && rte_eth_dev_info_get(id, &info) == 0)
            if_indextoname(info.if_index, device->interface);
        if (device->interface[0] == '\0')
            return error_set(error, -EINVAL, "the device names no interface; write %s,iface=NAME",
                             device->name);
        int result = netdev_open(&port->netdev, device->interface, mtu, error);
        if (result < 0)
            return result;
    }
    if (id < 0) {
        id = device_probe(device, mtu, error);
        port->was_probed_here = id >= 0;
    }
    if (id < 0)
        return id;
    port->id = id;
    port->is_found = true;
    return 0;
}

/* With its ring full, the driver waits for room in the socket's buffer: let there always be some.
 */
static void keep_packet_sockets_from_blocking(struct port *port)
{
    port->packet_socket_count =
        netdev_find_packet_sockets(&port->netdev, port->packet_sockets, DEVICE_MAX_QUEUES);
    for (unsigned i = 0; i < port->packet_socket_count; i++) {
        int socket = port->packet_sockets[i];
        int size = 256 * MIB;
        if (setsockopt(socket, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size)) != 0)
            setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &size, sizeof(size));
    }
}

static void choose_mac(struct port *port)
{
    if (rte_eth_macaddr_get(port->id, &port->mac) != 0 ||
        !rte_is_valid_assigned_ether_addr(&port->mac)) {
        rte_eth_random_addr(port->mac.addr_bytes);
    } else if (port->device.driver->kind == DRIVER_TAP &&
               !strstr(port->device.arguments, ",remote=")) {
        /* That address is the kernel's, at the other end of the same wire. */
        port->mac.addr_bytes[0] |= RTE_ETHER_LOCAL_ADMIN_ADDR;
        port->mac.addr_bytes[1] ^= 0x80;
    }
}

static int open_device(struct port *port, const struct port_params *params, struct error *error)
{
    int result = device_parse(&port->device, params->device, params->worker_count, error);
    if (result == 0)
        result = find_or_probe(port, params->mtu, error);
    if (result < 0)
        return result;
    port->worker_count = params->worker_count;
    port->buffer_room = device_buffer_size(&port->device, params->mtu) - RTE_PKTMBUF_HEADROOM;
    if (port->device.driver->kind == DRIVER_AF_PACKET)
        keep_packet_sockets_from_blocking(port);
    if (port->device.driver->kind == DRIVER_MEMIF)
        memif_guard_add(port);
    choose_mac(port);
    return setup_start(port, params, error);
}

struct port *port_open(const struct port_params *params, struct error *error)
{
    struct error cause = {"there is too little memory for it; give the EAL more"};
    struct port *port = rte_zmalloc("port", sizeof(*port), CACHE_LINE);
    if (!port || open_device(port, params, &cause) < 0) {
        error_format(error, "port %s: %s", params->device, cause.message);
        port_close(port);
        return NULL;
    }
    port->watch.link_up = read_link(port);
    if (!port->watch.link_up && port->device.driver->on_netdev)
        log_warning("%s: the link is down; check the cable, and run `ip link set %s up`",
                    port->device.name, port->netdev.name);
    start_watching(port);
    rte_eth_dev_callback_register(port->id, RTE_ETH_EVENT_INTR_RESET, on_reset_request, port);
    return port;
}

static void close_device(struct port *port)
{
    struct rte_eth_dev_info info = {0};
    rte_eth_dev_info_get(port->id, &info);
    rte_eth_dev_callback_unregister(port->id, RTE_ETH_EVENT_INTR_RESET, on_reset_request, port);
    struct quiet quiet;
    quiet_begin(&quiet);
    if (port->is_started)
        rte_eth_dev_stop(port->id);
    rte_eth_dev_close(port->id);
    if (port->was_probed_here && info.device)
        rte_dev_remove(info.device);
    quiet_end(&quiet);
}

void port_close(struct port *port)
{
    if (!port)
        return;
    rte_eal_alarm_cancel(watch, port);
    if (rte_timer_pending(&port->statistics_timer))
        rte_timer_stop(&port->statistics_timer);
    redirect_close(&port->redirect);
    if (port->is_found)
        close_device(port);
    memif_guard_remove(port);
    netdev_close(&port->netdev);
    for (size_t i = 0; i < COUNT_OF(port->pools); i++)
        rte_mempool_free(port->pools[i]);
    for (size_t i = 0; i < COUNT_OF(port->relays); i++)
        channel_destroy(port->relays[i]);
    rte_free(port);
}

void port_set_groups(struct port *port, struct rte_ether_addr *groups, unsigned count)
{
    int result = 0;
    if (port->device.driver->on_netdev) {
        for (unsigned i = 0; i < count && result == 0; i++)
            result = netdev_join(&port->netdev, groups[i].addr_bytes);
    } else if (rte_eth_dev_set_mc_addr_list(port->id, groups, count) != 0) {
        result = rte_eth_allmulticast_enable(port->id);
    }
    /* A driver with no filter to set passes everything. */
    if (result < 0 && result != -ENOTSUP)
        log_warning("%s: multicast could not be turned on (%s), so IPv6 neighbours may not find it",
                    port->device.name, strerror(-result));
}

#include "dataplane/port/device.h"

#include <linux/bpf.h>
#include <rte_dev.h>
#include <rte_ethdev.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/base/log.h"
#include "dataplane/base/span.h"
#include "dataplane/port/netdev.h"
#include "dataplane/port/pci.h"
#include "dataplane/port/quiet.h"

/* The driver's own ring of 512 frames overflows within one window of one connection. */
#define PACKET_RING_BYTES (8 * MIB)
#define PACKET_FRAME_OVERHEAD 128

static const struct driver drivers[] = {
    /* It sends only an mbuf's first segment, and only from the mbuf's own buffer. */
    {"net_af_xdp", DRIVER_AF_XDP, .on_netdev = true},
    /* It and memif take chains, but copy them: one flat copy that sums as it goes costs less. */
    {"net_af_packet", DRIVER_AF_PACKET, .on_netdev = true, .frees_at_once = true},
    /* Its offloads are in software, refuse a full-sized MSS and mis-sum odd segments. */
    {"net_tap", DRIVER_TAP, .frees_at_once = true},
    {"net_memif", DRIVER_MEMIF, .frees_at_once = true},
    /* The mbufs themselves go to the peer, which may be another thread. */
    {"net_ring", DRIVER_RING, .chains = false},
    {"", DRIVER_NIC, .offloads = true, .chains = true},
};

/* A zero-copy client shares its mbufs with the server, and keeps them until they come back. */
static const struct driver zero_copy_memif = {"net_memif", DRIVER_MEMIF, .chains = false};

/* The value of ",key=value", or a span with no data. */
static struct span find_argument(const struct device *device, const char *key)
{
    char pattern[32];
    size_t length = snprintf(pattern, sizeof(pattern), ",%s=", key);
    const char *found = strstr(device->arguments, pattern);
    if (!found)
        return (struct span){NULL, 0};
    return (struct span){found + length, strcspn(found + length, ",")};
}

static unsigned number_argument(const struct device *device, const char *key, unsigned otherwise)
{
    struct span value = find_argument(device, key);
    if (!value.data)
        return otherwise;
    char *end = NULL;
    unsigned long number = strtoul(value.data, &end, 10);
    return end == value.data + value.length && number <= UINT16_MAX ? number : 0;
}

static void add_default(struct device *device, const char *key, unsigned value)
{
    size_t length = strlen(device->arguments);
    if (!find_argument(device, key).data)
        snprintf(device->arguments + length, sizeof(device->arguments) - length, ",%s=%u", key,
                 value);
}

/* `queues` is Berth's own argument, which no driver must see. */
static unsigned take_queues_argument(struct device *device, unsigned otherwise)
{
    unsigned queues = number_argument(device, "queues", otherwise);
    char *start = strstr(device->arguments, ",queues=");
    if (start) {
        const char *rest = start + 1 + strcspn(start + 1, ",");
        memmove(start, rest, strlen(rest) + 1);
    }
    return queues;
}

static unsigned choose_queue_count(struct device *device, unsigned worker_count)
{
    switch (device->driver->kind) {
    case DRIVER_AF_XDP: {
        /* What arrives on a queue without a socket goes to the kernel. */
        unsigned all = netdev_read_traits(device->interface).combined_queues;
        unsigned first = number_argument(device, "start_queue", 0);
        return number_argument(device, "queue_count",
                               take_queues_argument(device, all > first ? all - first : 1));
    }
    case DRIVER_AF_PACKET:
        return number_argument(device, "qpairs", take_queues_argument(device, worker_count));
    case DRIVER_MEMIF:
        /* The driver does not notice a peer with fewer rings, and uses ones that are not there. */
        return take_queues_argument(device, 1);
    default:
        return take_queues_argument(device, worker_count);
    }
}

int device_parse(struct device *device, const char *text, unsigned worker_count,
                 struct error *error)
{
    /* Half of the room is left for the arguments that we add. */
    size_t name_length = strcspn(text, ",");
    if (name_length >= sizeof(device->name) || strlen(text) >= sizeof(device->arguments) / 2)
        return error_set(error, -EINVAL, "the device's name or arguments are too long");
    *device = (struct device){.driver = drivers};
    if (!pci_parse(text, device->name))
        snprintf(device->name, sizeof(device->name), "%.*s", (int)name_length, text);
    snprintf(device->arguments, sizeof(device->arguments), "%s", text + name_length);
    while (!span_starts_with(span_of(device->name), span_of(device->driver->prefix)))
        device->driver++;
    if (device->driver->kind == DRIVER_MEMIF && strstr(device->arguments, ",zero-copy=yes"))
        device->driver = &zero_copy_memif;

    struct span interface = find_argument(device, "iface");
    if (device->driver->on_netdev && interface.data) {
        if (interface.length >= sizeof(device->interface))
            return error_set(error, -ENODEV,
                             "there is no interface named %.*s; `ip link` lists them",
                             (int)interface.length, interface.data);
        memcpy(device->interface, interface.data, interface.length);
    }
    device->queue_count = choose_queue_count(device, worker_count);
    if (device->queue_count == 0 || device->queue_count > DEVICE_MAX_QUEUES)
        return error_set(error, -EINVAL, "the number of queues must be from 1 to %u",
                         DEVICE_MAX_QUEUES);
    return 0;
}

static unsigned packet_frame_size(const struct device *device, uint16_t mtu)
{
    unsigned fitting = rte_align32pow2(mtu + PACKET_FRAME_OVERHEAD);
    return number_argument(device, "framesz", MAX_OF(fitting, 2048));
}

uint16_t device_buffer_size(const struct device *device, uint16_t mtu)
{
    unsigned frame = mtu + RTE_ETHER_HDR_LEN + 2 * RTE_VLAN_HLEN + RTE_ETHER_CRC_LEN;
    /* Some NICs count their buffers in whole KiB. */
    unsigned room = RTE_ALIGN_CEIL(frame, 1024);
    if (device->driver->kind == DRIVER_AF_XDP)
        room = RTE_ALIGN_CEIL(frame + XDP_PACKET_HEADROOM, CACHE_LINE);
    else if (device->driver->kind == DRIVER_AF_PACKET)
        room = MAX_OF(room, packet_frame_size(device, mtu));
    return MIN_OF(MAX_OF(room, RTE_MBUF_DEFAULT_DATAROOM) + RTE_PKTMBUF_HEADROOM, UINT16_MAX);
}

static void complete_af_xdp(struct device *device)
{
    struct netdev_traits traits = netdev_read_traits(device->interface);
    add_default(device, "queue_count", device->queue_count);
    /*
     * Busy polling makes each idle poll a system call, and a veth has nothing to gain from it. On a
     * NIC it stays, since without it the driver may wait for a second in poll().
     */
    if (traits.is_veth)
        add_default(device, "busy_budget", 0);
    /* A NIC cannot write a buffer that straddles two ordinary pages. */
    if (!rte_eal_has_hugepages())
        add_default(device, "force_copy", 1);
    if (traits.receive_queues > device->queue_count)
        log_warning("%s has %u receive queues and %s reads %u; steer Berth's traffic to those, or "
                    "lower the number with `ethtool -L`",
                    device->interface, traits.receive_queues, device->name, device->queue_count);
}

static void complete_af_packet(struct device *device, uint16_t mtu)
{
    unsigned frame = packet_frame_size(device, mtu);
    if (frame == 0) /* the operator's, which the driver will refuse */
        return;
    add_default(device, "qpairs", device->queue_count);
    add_default(device, "framesz", frame);
    add_default(device, "blocksz", MAX_OF(frame, 4096));
    add_default(device, "framecnt", PACKET_RING_BYTES / frame);
}

int device_find(const struct device *device)
{
    uint16_t id;
    if (rte_eth_dev_get_port_by_name(device->name, &id) == 0)
        return id;
    /* Some drivers name their ports otherwise than the device. */
    RTE_ETH_FOREACH_DEV(id) {
        struct rte_eth_dev_info info;
        if (rte_eth_dev_info_get(id, &info) == 0 && info.device &&
            strcmp(rte_dev_name(info.device), device->name) == 0)
            return id;
    }
    return -ENODEV;
}

static const char *probe_remedy(const struct device *device)
{
    switch (device->driver->kind) {
    case DRIVER_AF_PACKET:
        return "check its arguments, and that `ulimit -l` allows 16 MiB for each queue";
    case DRIVER_TAP:
        return "check its arguments, and run as root with /dev/net/tun present";
    case DRIVER_NIC:
        return "give a PCI address such as 0000:03:00.0 whose DPDK driver is installed, or a "
               "virtual device such as net_af_xdp0,iface=eth1";
    default:
        return "check its arguments";
    }
}

int device_probe(struct device *device, uint16_t mtu, struct error *error)
{
    if (device->driver->kind == DRIVER_AF_XDP)
        complete_af_xdp(device);
    else if (device->driver->kind == DRIVER_AF_PACKET)
        complete_af_packet(device, mtu);

    char text[sizeof(device->name) + sizeof(device->arguments)];
    snprintf(text, sizeof(text), "%s%s", device->name, device->arguments);
    struct quiet quiet;
    quiet_begin(&quiet);
    int result = rte_dev_probe(text);
    quiet_end(&quiet);
    int id = result == 0 ? device_find(device) : -ENODEV;
    if (id < 0)
        return error_set(error, id, "the device could not be opened (%s); %s", quiet.cause,
                         probe_remedy(device));
    return id;
}

#include <inttypes.h>
#include <linux/capability.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/berth/host/topics.h"
#include "dataplane/base/text.h"
#include "dataplane/port/device.h"
#include "dataplane/port/pci.h"
#include "dataplane/port/placement.h"

#define PCI "/sys/bus/pci/devices/%s"
#define INTERFACE "/sys/class/net/%s"
#define LOCKED_FOR_A_QUEUE (16 * MIB)

#define BIT(capability) (1ULL << (capability))

/* One port's device, and what it turns out to need. */
struct subject {
    struct host *host;
    const struct config *config;
    const struct port_settings *port;
    struct device device;
    uint64_t capabilities;
    uint64_t locked_bytes;
};

static void inspect_locality(const struct subject *subject, const char *name, int64_t node)
{
    const struct dataplane_settings *settings = &subject->config->dataplane;
    struct host *host = subject->host;
    if (node < 0)
        return;
    cpu_set_t far;
    CPU_ZERO(&far);
    for (unsigned i = 0; i < settings->worker_count; i++)
        if (placement_node_of(host->root, settings->worker_cpus[i]) != node)
            CPU_SET(settings->worker_cpus[i], &far);
    if (CPU_COUNT(&far) == 0) {
        host_fine(host, "NUMA: %s and the workers are on node %" PRId64, name, node);
        return;
    }
    char list[HOST_TEXT_SIZE];
    host_fault(host, "NUMA: %s is on node %" PRId64 ", and the workers on CPU %s are not", name,
               node, host_format_cpus(&far, list));
    host_line(host, list, "", "/sys/devices/system/node/node%" PRId64 "/cpulist", node);
    host_remedy(host, "choose cores.workers from %s", list);
}

/* VFIO gives out a whole group, and only if the kernel drives none of it but its bridges. */
static void inspect_group_members(const struct subject *subject)
{
    const char *name = subject->device.name;
    glob_t members = host_match(subject->host, PCI "/iommu_group/devices/*", name);
    for (size_t i = 0; i < members.gl_pathc; i++) {
        char driver[HOST_TEXT_SIZE];
        const char *member = basename(members.gl_pathv[i]);
        if (!host_link(subject->host, driver, PCI "/driver", member) ||
            !strcmp(driver, "vfio-pci") || !strcmp(driver, "pcieport") ||
            !strcmp(driver, "pci-stub"))
            continue;
        host_fault(subject->host, "vfio-pci: %s shares its IOMMU group with %s, which %s drives",
                   name, member, driver);
        host_remedy(subject->host, "if the machine can spare it: dpdk-devbind.py --unbind %s",
                    member);
    }
    globfree(&members);
}

static void suggest_iommu(struct host *host)
{
    host_remedy(host, "turn on VT-d or AMD-Vi in the firmware, and boot with: intel_iommu=on "
                      "iommu=pt");
}

static void inspect_vfio(struct subject *subject, const char *group)
{
    struct host *host = subject->host;
    const char *name = subject->device.name;
    subject->locked_bytes = UINT64_MAX;
    if (host_allows(host, F_OK, "/dev/vfio/noiommu-%s", group)) {
        host_fault(host, "vfio-pci: %s has no IOMMU, so it needs root and can write anywhere",
                   name);
        suggest_iommu(host);
        return;
    }
    inspect_group_members(subject);
    if (host_allows(host, R_OK | W_OK, "/dev/vfio/%s", group)) {
        host_fine(host, "vfio-pci: %s is bound, in IOMMU group %s", name, group);
        return;
    }
    host_fault(host, "vfio-pci: this user may not open /dev/vfio/%s, the group of %s", group, name);
    host_remedy(host, "chown USER /dev/vfio/%s, and keep it so with a udev rule", group);
}

static void inspect_pci(struct subject *subject)
{
    struct host *host = subject->host;
    const char *name = subject->device.name;
    if (!host_allows(host, F_OK, PCI, name)) {
        host_fault(host, "vfio-pci: there is no PCI device %s", name);
        host_remedy(host, "`dpdk-devbind.py --status` lists them");
        return;
    }
    char driver[HOST_TEXT_SIZE], group[HOST_TEXT_SIZE];
    host_link(host, driver, PCI "/driver", name);
    bool has_group = host_link(host, group, PCI "/iommu_group", name);
    if (strcmp(driver, "vfio-pci") == 0) {
        inspect_vfio(subject, group);
    } else if (!pci_is_usable_driver(driver)) {
        host_fault(host, "vfio-pci: %s is bound to %s%s", name, *driver ? driver : "no driver",
                   has_group ? "" : ", and has no IOMMU");
        if (!has_group)
            suggest_iommu(host);
        host_remedy(host, "modprobe vfio-pci && dpdk-devbind.py --bind=vfio-pci %s", name);
    } else if (strstr(driver, "uio")) {
        host_fault(host, "vfio-pci: %s is bound to %s, which needs root", name, driver);
        host_remedy(host, "with an IOMMU: dpdk-devbind.py --bind=vfio-pci %s", name);
    } else {
        host_fine(host, "driver: %s stays with %s", name, driver);
        subject->capabilities = BIT(CAP_NET_RAW) | BIT(CAP_NET_ADMIN);
        subject->locked_bytes = UINT64_MAX;
    }
    inspect_locality(subject, name, host_number(host, -1, PCI "/numa_node", name));
}

static void inspect_link(const struct subject *subject, const char *topic)
{
    struct host *host = subject->host;
    const char *name = subject->device.interface;
    char state[HOST_TEXT_SIZE];
    host_line(host, state, "", INTERFACE "/operstate", name);
    int64_t mtu = host_number(host, UINT16_MAX, INTERFACE "/mtu", name);
    bool is_up = host_number(host, IFF_UP, INTERFACE "/flags", name) & IFF_UP;
    if (mtu < subject->port->mtu) {
        host_fault(host, "%s: %s has an MTU of %" PRId64 ", below the port's", topic, name, mtu);
        host_remedy(host, "ip link set %s mtu %u", name, subject->port->mtu);
    }
    if (!is_up) {
        host_fault(host, "%s: %s is down", topic, name);
        host_remedy(host, "ip link set %s up", name);
    } else if (strstr(state, "down")) {
        host_fault(host, "%s: %s has no carrier", topic, name);
        host_remedy(host, "check the cable, and the other end");
    } else {
        host_fine(host, "%s: %s is up", topic, name);
    }
}

static void inspect_af_xdp(struct subject *subject)
{
    struct host *host = subject->host;
    const char *name = subject->device.interface;
    char text[HOST_TEXT_SIZE], start[IFNAMSIZ + 1];
    if (host_line(host, text, "", "/proc/net/protocols") &&
        !host_line(host, text, "XDP ", "/proc/net/protocols")) {
        host_fault(host, "AF_XDP: this kernel does not have it");
        host_remedy(host, "use one with CONFIG_XDP_SOCKETS, or the device net_af_packet0");
    }
    snprintf(start, sizeof(start), "%s\t", name);
    if (host_line(host, text, start, "/proc/net/route")) {
        host_fault(host, "AF_XDP: the kernel has routes through %s, and would lose them to Berth",
                   name);
        host_remedy(host, "give Berth an interface that the machine does not otherwise use");
    }
    glob_t queues = host_match(host, INTERFACE "/queues/rx-*", name);
    unsigned workers = subject->config->dataplane.worker_count;
    if (queues.gl_pathc == workers) {
        host_fine(host, "AF_XDP: %s has a queue for each worker", name);
    } else if (queues.gl_pathc > 0) {
        host_fault(host, "AF_XDP: %s has %zu receive queue(s) for %u worker(s), which is slower",
                   name, queues.gl_pathc, workers);
        host_remedy(host, "ethtool -L %s combined %u", name, workers);
    }
    globfree(&queues);
    subject->capabilities |= BIT(CAP_BPF);
}

static void inspect_interface(struct subject *subject)
{
    struct host *host = subject->host;
    const char *name = subject->device.interface;
    bool is_xdp = subject->device.driver->kind == DRIVER_AF_XDP;
    const char *topic = is_xdp ? "AF_XDP" : "AF_PACKET";
    subject->capabilities = BIT(CAP_NET_RAW) | BIT(CAP_NET_ADMIN);
    subject->locked_bytes = subject->device.queue_count * LOCKED_FOR_A_QUEUE;
    if (!*name || !host_allows(host, F_OK, INTERFACE, name)) {
        host_fault(host, "%s: there is no interface for %s", topic, subject->port->device);
        host_remedy(host, "give iface= one of those that `ip link` lists");
        return;
    }
    inspect_link(subject, topic);
    if (is_xdp)
        inspect_af_xdp(subject);
    /* A virtio interface's device is a child of the PCI device. */
    int64_t parents_node = host_number(host, -1, INTERFACE "/device/../numa_node", name);
    inspect_locality(subject, name,
                     host_number(host, parents_node, INTERFACE "/device/numa_node", name));
}

static void inspect_rights(const struct subject *subject)
{
    static const struct {
        unsigned number;
        const char *name;
    } capabilities[] = {{CAP_NET_RAW, "CAP_NET_RAW"},
                        {CAP_NET_ADMIN, "CAP_NET_ADMIN"},
                        {CAP_BPF, "CAP_BPF"},
                        {CAP_IPC_LOCK, "CAP_IPC_LOCK"}};
    struct host *host = subject->host;
    uint64_t needed = subject->capabilities;
    if (host_limit(host, "Max locked memory") < subject->locked_bytes)
        needed |= BIT(CAP_IPC_LOCK);
    char names[HOST_TEXT_SIZE];
    struct text missing = text_in(names, sizeof(names));
    for (size_t i = 0; i < COUNT_OF(capabilities); i++)
        if ((needed & BIT(capabilities[i].number)) &&
            !host_is_capable(host, capabilities[i].number))
            text_format(&missing, " %s", capabilities[i].name);
    if (missing.length > 0) {
        host_fault(host, "capabilities: for %s this process lacks%s", subject->device.name, names);
        host_remedy(host, "run it as berth.service, which has them, or as root");
        if (strstr(names, "CAP_IPC_LOCK"))
            host_remedy(host, "`ulimit -l unlimited` can stand in for CAP_IPC_LOCK");
    } else if (subject->capabilities || subject->locked_bytes) {
        host_fine(host, "capabilities: this process may open %s and lock its memory",
                  subject->device.name);
    }
}

static void inspect_port(struct host *host, const struct config *config,
                         const struct port_settings *port)
{
    struct subject subject = {.host = host, .config = config, .port = port};
    struct error error;
    char address[PCI_NAME_SIZE];
    if (device_parse(&subject.device, port->device, config->dataplane.worker_count, &error) < 0) {
        host_fault(host, "device: %s cannot be opened", port->device);
        host_remedy(host, "%s", error.message);
        return;
    }
    if (pci_parse(port->device, address))
        inspect_pci(&subject);
    else if (subject.device.driver->on_netdev)
        inspect_interface(&subject);
    else if (subject.device.driver->kind == DRIVER_TAP)
        subject.capabilities = BIT(CAP_NET_ADMIN);
    inspect_rights(&subject);
}

void inspect_devices(struct host *host, const struct config *config)
{
    const struct port_settings *ports = config->dataplane.ports;
    for (unsigned i = 0; i < config->dataplane.port_count; i++) {
        /* The VLANs of a trunk share their device. */
        unsigned first = 0;
        while (strcmp(ports[first].device, ports[i].device) != 0)
            first++;
        if (first == i)
            inspect_port(host, config, &ports[i]);
    }
}

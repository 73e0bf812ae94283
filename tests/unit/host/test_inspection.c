/* Inspects machines that are made of files: one with nothing to mend, spoilt in one way each time.
 */
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/berth/host/inspection.h"
#include "dataplane/port/placement.h"
#include "tests/unit/control/samples.h"

#define CPU "/sys/devices/system/cpu"
#define NODE "/sys/devices/system/node/node"
#define POOL "/hugepages/hugepages-2048kB"
#define NIC "/sys/bus/pci/devices/0000:03:00.0"
#define ETH "/sys/class/net/berth-none"

#define PORT(device) "ports: {device: '" device "', addresses: 198.18.0.2/24}\n"
#define ON_NIC PORT("0000:03:00.0")
#define ON_XDP PORT("net_af_xdp0,iface=berth-none")

static char root[] = "/tmp/berth-host-XXXXXX";
static unsigned workers[] = {1, 2};
static uint64_t dpdk_memory = 2 * GIB;
static char report[8192];

/* The path below the root, with its folders made and nothing at its end. */
static const char *place(const char *path)
{
    static char whole[PATH_MAX];
    snprintf(whole, sizeof(whole), "%s%s", root, path);
    for (char *slash = whole + strlen(root); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(whole, 0700);
    }
    remove(whole);
    return whole;
}

static void put(const char *path, const char *text)
{
    FILE *file = fopen(place(path), "w");
    cr_assert_not_null(file);
    fprintf(file, "%s\n", text);
    fclose(file);
}

static void link_to(const char *path, const char *target)
{
    cr_assert_eq(symlink(target, place(path)), 0);
}

/* CPUs 0 to 2 are on node 0, and 3 is on node 1. CPU n's sibling is n + 4. */
static void make_machine(void)
{
    static const char *const files[][2] = {
        {CPU "/online", "0-7"},
        {CPU "/isolated", "1-3,5-7"},
        {CPU "/cpu0/node0", ""},
        {CPU "/cpu1/node0", ""},
        {CPU "/cpu2/node0", ""},
        {CPU "/cpu3/node1", ""},
        {CPU "/cpu1/topology/thread_siblings_list", "1,5"},
        {CPU "/cpu2/topology/thread_siblings_list", "2,6"},
        {CPU "/cpu1/cpufreq/scaling_governor", "performance"},
        {"/sys/kernel/mm" POOL "/nr_hugepages", "1024"},
        {NODE "0" POOL "/nr_hugepages", "1024"},
        {NODE "0" POOL "/free_hugepages", "1024"},
        {NODE "1" POOL "/nr_hugepages", "0"},
        {NODE "1/cpulist", "3,7"},
        {NIC "/numa_node", "0"},
        {"/sys/kernel/iommu_groups/7/devices/0000:03:00.0", ""},
        {"/dev/vfio/7", ""},
        {ETH "/flags", "0x1003"},
        {ETH "/operstate", "up"},
        {ETH "/mtu", "1500"},
        {ETH "/queues/rx-0", ""},
        {ETH "/queues/rx-1", ""},
        {"/proc/meminfo", "MemTotal:  8388608 kB\nHugetlb:  2097152 kB"},
        {"/proc/net/protocols", "protocol  size\nXDP  1088"},
        {"/proc/net/route", "Iface\tDestination\nberth-none2\t00000000"},
        {"/proc/self/status", "CapPrm:\t0\nCapEff:\t0000008000007400"},
        {"/proc/self/limits", "Max open files  1024  524288  files\n"
                              "Max locked memory  8388608  8388608  bytes"},
    };
    cr_assert_not_null(mkdtemp(root));
    for (size_t i = 0; i < COUNT_OF(files); i++)
        put(files[i][0], files[i][1]);
    link_to(NIC "/driver", "../../drivers/vfio-pci");
    link_to(NIC "/iommu_group", "../../../../kernel/iommu_groups/7");
}

static int remove_one(const char *path, const struct stat *status UNUSED, int kind UNUSED,
                      struct FTW *position UNUSED)
{
    return remove(path);
}

static void remove_machine(void)
{
    nftw(root, remove_one, 16, FTW_DEPTH | FTW_PHYS);
}

TestSuite(host, .init = make_machine, .fini = remove_machine);

/* The real machine need not have the CPUs, so they are set once the file has been read. */
static unsigned inspect(const char *keys)
{
    char text[1024];
    snprintf(text, sizeof(text), "%s" TENANT_WITH("") "admin: {socket: %s/run/admin.sock}\n", keys,
             root);
    struct config *config = loaded(text);
    config->control_cpu = 0;
    config->dataplane.worker_cpus = workers;
    config->dataplane.worker_count = COUNT_OF(workers);
    FILE *out = fmemopen(report, sizeof(report), "w");
    unsigned faults = inspection_print(config, &(struct inspection_params){root, dpdk_memory, out});
    fclose(out);
    config_free(config);
    return faults;
}

static void expect_words(unsigned wanted, unsigned faults, const char *const *phrases)
{
    cr_expect_eq(faults, wanted, "%u to mend in: %s", faults, report);
    for (; *phrases; phrases++)
        cr_expect(strstr(report, *phrases), "\"%s\" is not in: %s", *phrases, report);
}

#define EXPECT(faults, keys, ...)                                                                  \
    expect_words(faults, inspect(keys), (const char *const[]){__VA_ARGS__, NULL})

Test(host, a_prepared_machine_has_nothing_to_mend)
{
    EXPECT(0, ON_NIC, "node 0 needs 2 GiB and has 2 GiB free", "in IOMMU group 7",
           "CPU 1-2,5-6 is kept from other tasks", "0000:03:00.0 and the workers are on node 0");
    EXPECT(0, ON_XDP, "has a queue for each worker", "may open net_af_xdp0");
}

Test(host, hugepages_are_counted_on_each_workers_node)
{
    workers[1] = 3;
    EXPECT(1, LISTENER, "node 0 needs 1 GiB", "node 1 needs 1 GiB and has 0 B free",
           "echo 512 > " NODE "1" POOL "/nr_hugepages", "uses ordinary pages");
    EXPECT(1, LISTENER "cache: {hugepages: require}\n", "does not start");
    EXPECT(0, LISTENER "cache: {hugepages: off}\n", "not used");
}

Test(host, the_eal_is_told_each_nodes_share_only_if_all_have_theirs)
{
    char text[PLACEMENT_TEXT_SIZE];
    struct placement spread = placement_divide(root, (unsigned[]){1, 2, 3}, 3, 3 * GIB);
    cr_assert_not(placement_format(root, &spread, text));
    put(NODE "1" POOL "/free_hugepages", "512");
    cr_assert(placement_format(root, &spread, text));
    cr_assert_str_eq(text, "2048,1024");
    struct placement far = placement_divide(root, (unsigned[]){3}, 1, 101 * MIB);
    cr_assert(placement_format(root, &far, text));
    cr_assert_str_eq(text, "0,102");
}

Test(host, hugepages_that_are_in_use_may_be_a_running_daemons)
{
    put(NODE "0" POOL "/free_hugepages", "24");
    EXPECT(1, LISTENER, "a running Berth", "echo 2024 > ");
}

Test(host, the_larger_pool_decides_the_page_size)
{
    put("/sys/kernel/mm/hugepages/hugepages-1048576kB/nr_hugepages", "4");
    put(NODE "0/hugepages/hugepages-1048576kB/free_hugepages", "4");
    EXPECT(0, LISTENER, "has 4 GiB free, in pages of 1 GiB");
}

Test(host, the_cache_must_leave_room_and_fit_dpdks_map)
{
    EXPECT(1, ON_NIC "tcp: {memory: 3GiB}\n", "leave 6 GiB of 8 GiB", "find 512 MiB");
    dpdk_memory = 65 * GIB;
    EXPECT(2, LISTENER, "DPDK maps 64 GiB", "leave 0 B");
}

Test(host, capture_needs_a_hugetlbfs)
{
    EXPECT(1, ON_NIC "dpdk: {capture: true}\n", "install -d -o USER /dev/hugepages/berth");
    char mounts[PATH_MAX];
    put("/huge/berth/file", "");
    snprintf(mounts, sizeof(mounts), "proc /proc proc rw 0 0\nnone %s/huge hugetlbfs rw 0 0", root);
    put("/proc/mounts", mounts);
    EXPECT(0, ON_NIC "dpdk: {capture: true}\n", "/huge/berth\n");
}

Test(host, workers_need_cores_of_their_own)
{
    workers[1] = 1;
    EXPECT(1, LISTENER, "are 3 threads on CPU 0-1");
    workers[1] = 5;
    EXPECT(1, LISTENER, "CPUs 1,5 are SMT siblings");
    workers[1] = 2;
    put(CPU "/online", "0-1,4-5");
    EXPECT(1, LISTENER, "CPU 2 is offline");
}

Test(host, isolation_covers_siblings_and_keeps_what_is_isolated_already)
{
    EXPECT(1, LISTENER "cores: {idle: spin}\n", "tick interrupts CPU 1-2", "nohz_full=1-3,5-7");
    put(CPU "/isolated", "1-3");
    EXPECT(1, LISTENER, "may run on CPU 5-6", "domain,1-3,5-6 irqaffinity=0,4,7\n");
}

Test(host, a_slow_governor_is_named)
{
    put(CPU "/cpu2/cpufreq/scaling_governor", "powersave");
    EXPECT(1, LISTENER, "cpupower --cpu 2 ");
}

Test(host, a_device_should_be_on_the_workers_node)
{
    put(NIC "/numa_node", "1");
    put(ETH "/device/numa_node", "1");
    EXPECT(1, ON_NIC, "the workers on CPU 1-2 are not", "choose cores.workers from 3,7");
    EXPECT(1, ON_XDP, "berth-none is on node 1");
    put(NIC "/numa_node", "-1");
    EXPECT(0, ON_NIC, "is bound");
}

Test(host, a_pci_device_needs_its_driver_and_an_iommu)
{
    EXPECT(1, PORT("0000:04:00.0"), "there is no PCI device 0000:04:00.0");
    link_to(NIC "/driver", "ixgbe");
    EXPECT(1, ON_NIC, "is bound to ixgbe\n", "--bind=vfio-pci 0000:03:00.0");
    place(NIC "/iommu_group");
    EXPECT(1, ON_NIC, "has no IOMMU", "intel_iommu=on");
    link_to(NIC "/driver", "uio_pci_generic");
    EXPECT(1, ON_NIC, "needs root");
    link_to(NIC "/driver", "mlx5_core");
    EXPECT(0, ON_NIC, "stays with mlx5_core");
}

Test(host, an_iommu_group_must_be_whole_and_open_to_the_user)
{
    put("/sys/kernel/iommu_groups/7/devices/0000:00:01.0", "");
    link_to("/sys/bus/pci/devices/0000:00:01.0/driver", "pcieport");
    put("/sys/kernel/iommu_groups/7/devices/0000:03:00.1", "");
    link_to("/sys/bus/pci/devices/0000:03:00.1/driver", "ixgbe");
    place("/dev/vfio/7");
    EXPECT(2, ON_NIC, "--unbind 0000:03:00.1", "chown USER /dev/vfio/7");
    put("/dev/vfio/noiommu-7", "");
    EXPECT(1, ON_NIC, "has no IOMMU");
}

Test(host, an_interface_must_be_ready_and_berths_alone)
{
    EXPECT(1, PORT("net_af_packet0,iface=absent0"), "AF_PACKET: there is no interface");
    put(ETH "/operstate", "lowerlayerdown");
    EXPECT(1, ON_XDP, "has no carrier");
    put(ETH "/flags", "0x1002");
    put(ETH "/mtu", "1400");
    put(ETH "/queues/rx-2", "");
    put("/proc/net/protocols", "protocol  size\nTCP  2304");
    put("/proc/net/route", "berth-none\t00000000");
    EXPECT(5, ON_XDP, "ip link set berth-none up", "ip link set berth-none mtu 1500",
           "ethtool -L berth-none combined 2", "CONFIG_XDP_SOCKETS", "has routes through");
}

Test(host, each_listener_asks_for_its_own_capabilities)
{
    put("/proc/self/status", "CapEff:\t0000000000000000");
    EXPECT(1, ON_XDP, "lacks CAP_NET_RAW CAP_NET_ADMIN CAP_BPF CAP_IPC_LOCK\n");
    EXPECT(1, ON_NIC, "lacks CAP_IPC_LOCK\n");
    EXPECT(1, "sockets: {address: 127.0.0.1}\n", "TCP port 80 this process lacks");
    put("/proc/self/limits", "Max open files  1024  4096  files\n"
                             "Max locked memory  65536  unlimited  bytes");
    EXPECT(2, PORT("net_af_packet0,iface=berth-none"), "lacks CAP_NET_RAW CAP_NET_ADMIN\n",
           "the limit is 4096, and limits.connections can take 65792");
}

Test(host, folders_must_be_writable_and_large_enough)
{
    char keys[PATH_MAX];
    snprintf(keys, sizeof(keys),
             LISTENER "state_dir: %s/state\naccess_log: {path: %s/absent/access.log}\n"
                      "cache: {size: 16TiB}\n",
             root, root);
    put("/run", "a file");
    EXPECT(3, keys, "admin.socket: cannot write in", "Not a directory", "snapshots can take 32 TiB",
           "access_log: cannot write in");
}

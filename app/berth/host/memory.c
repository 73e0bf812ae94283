#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "app/berth/host/topics.h"
#include "controlplane/config/units.h"
#include "dataplane/port/hugepages.h"
#include "dataplane/port/placement.h"

#define SIZE(bytes) units_format_size(bytes, (char[UNITS_TEXT_SIZE]){0})

#define MACHINE_POOLS "/sys/kernel/mm/hugepages"
#define SMALL_PAGE (2 * MIB)
/* For the kernel, and for the daemon's heap: connections, TLS and bodies on their way. */
#define SPARE_MEMORY (512 * MIB)

static uint64_t pages_of(const struct host *host, const char *pools, uint64_t page,
                         const char *kind)
{
    return host_number(host, 0, "%s/hugepages-%llukB/%s_hugepages", pools, page / KIB, kind);
}

/* Berth takes all of its memory in pages of one size. */
static uint64_t likely_page_size(const struct host *host)
{
    uint64_t small = pages_of(host, MACHINE_POOLS, SMALL_PAGE, "nr") * SMALL_PAGE;
    return pages_of(host, MACHINE_POOLS, GIB, "nr") * GIB > small ? GIB : SMALL_PAGE;
}

static void inspect_pool(struct host *host, const struct config *config, unsigned node,
                         uint64_t needed)
{
    char pools[HOST_TEXT_SIZE];
    snprintf(pools, sizeof(pools), "/sys/devices/system/node/node%u/hugepages", node);
    if (!host_allows(host, F_OK, "%s", pools))
        snprintf(pools, sizeof(pools), MACHINE_POOLS);
    uint64_t page = likely_page_size(host);
    uint64_t wanted = (needed + page - 1) / page;
    uint64_t total = pages_of(host, pools, page, "nr");
    uint64_t available = pages_of(host, pools, page, "free");
    if (available >= wanted) {
        host_fine(host, "hugepages: node %u needs %s and has %s free, in pages of %s", node,
                  SIZE(needed), SIZE(available * page), SIZE(page));
        return;
    }
    bool is_required = config->hugepages == EAL_HUGEPAGES_REQUIRE || config->dpdk.capture;
    host_fault(host, "hugepages: node %u needs %s and has %s free; with too few in all, Berth %s",
               node, SIZE(needed), SIZE(available * page),
               is_required ? "does not start" : "uses ordinary pages, which is slower");
    if (total >= wanted)
        host_remedy(host, "nothing, if it is a running Berth that holds them; or else:");
    host_remedy(host, "echo %" PRIu64 " > %s/hugepages-%llukB/nr_hugepages",
                total + wanted - available, pools, page / KIB);
}

static void inspect_hugepages(struct host *host, const struct config *config, uint64_t needed)
{
    const struct dataplane_settings *settings = &config->dataplane;
    if (config->hugepages == EAL_HUGEPAGES_OFF) {
        host_fine(host, "hugepages: not used, as cache.hugepages says");
        return;
    }
    if (!host_allows(host, F_OK, MACHINE_POOLS)) {
        host_fault(host, "hugepages: this kernel has none");
        host_remedy(host, "use one with CONFIG_HUGETLBFS, or set cache.hugepages to off");
        return;
    }
    struct placement placement =
        placement_divide(host->root, settings->worker_cpus, settings->worker_count, needed);
    for (unsigned node = 0; node < RTE_MAX_NUMA_NODES; node++) {
        uint64_t share = placement.bytes[node];
        if (share > PLACEMENT_NODE_LIMIT) {
            host_fault(host, "hugepages: node %u needs %s, and DPDK maps %s of one size on a node",
                       node, SIZE(share), SIZE(PLACEMENT_NODE_LIMIT));
            host_remedy(host, "lower cache.size, or use more nodes or daemons");
        } else if (share > 0) {
            inspect_pool(host, config, node, share);
        }
    }
}

static void inspect_capture(struct host *host, const struct config *config)
{
    char mounts[PATH_MAX];
    struct hugepage_folders folders;
    snprintf(mounts, sizeof(mounts), "%s" HUGEPAGES_MOUNTS, host->root);
    hugepages_find_folders(mounts, config->dpdk.file_prefix, &folders);
    if (folders.count > 0) {
        host_fine(host, "capture: the hugepages can be files in %s", folders.paths[0]);
        return;
    }
    host_fault(host, "capture: there is no hugetlbfs that this user may write in");
    host_remedy(host, "mount one on /dev/hugepages, and run: install -d -o USER /dev/hugepages/%s",
                config->dpdk.file_prefix);
}

static uint64_t meminfo(const struct host *host, const char *name)
{
    char text[HOST_TEXT_SIZE];
    host_line(host, text, name, "/proc/meminfo");
    return strtoull(text, NULL, 10) * KIB;
}

static void inspect_size(struct host *host, const struct config *config, uint64_t dpdk_memory)
{
    const struct dataplane_settings *settings = &config->dataplane;
    uint64_t total = meminfo(host, "MemTotal:");
    if (total == 0)
        return;
    /* Hugepages that Berth does not use are lost to it all the same. */
    uint64_t huge = meminfo(host, "Hugetlb:");
    uint64_t fixed =
        config->hugepages == EAL_HUGEPAGES_OFF ? huge + dpdk_memory : MAX_OF(huge, dpdk_memory);
    uint64_t left = total > fixed ? total - fixed : 0;
    uint64_t buffers = settings->port_count > 0 ? settings->tcp.memory : 0;
    uint64_t wanted = SPARE_MEMORY + settings->worker_count * buffers;
    if (left >= wanted) {
        host_fine(host, "memory: the cache and hugepages leave %s of %s", SIZE(left), SIZE(total));
        return;
    }
    host_fault(host, "memory: the cache and hugepages leave %s of %s, and the rest needs %s",
               SIZE(left), SIZE(total), SIZE(wanted));
    host_remedy(host, "find %s, from cache.size, tcp.memory or hugepages that nothing uses",
                SIZE(fixed + wanted - total));
}

void inspect_memory(struct host *host, const struct config *config, uint64_t dpdk_memory)
{
    inspect_hugepages(host, config, dpdk_memory);
    if (config->dpdk.capture)
        inspect_capture(host, config);
    inspect_size(host, config, dpdk_memory);
}

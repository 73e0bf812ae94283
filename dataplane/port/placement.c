#include "dataplane/port/placement.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "dataplane/base/text.h"

#define SMALL_PAGE (2 * MIB)

unsigned placement_node_of(const char *root, unsigned cpu)
{
    char path[PATH_MAX];
    for (unsigned node = 0; node < RTE_MAX_NUMA_NODES; node++) {
        snprintf(path, sizeof(path), "%s/sys/devices/system/cpu/cpu%u/node%u", root, cpu, node);
        if (access(path, F_OK) == 0)
            return node;
    }
    return 0;
}

struct placement placement_divide(const char *root, const unsigned *worker_cpus, unsigned count,
                                  uint64_t bytes)
{
    unsigned workers[RTE_MAX_NUMA_NODES] = {0};
    for (unsigned i = 0; i < count; i++)
        workers[placement_node_of(root, worker_cpus[i])]++;
    struct placement placement = {0};
    for (unsigned node = 0; count > 0 && node < RTE_MAX_NUMA_NODES; node++) {
        uint64_t share = bytes * workers[node] / count;
        placement.bytes[node] = (share + SMALL_PAGE - 1) / SMALL_PAGE * SMALL_PAGE;
    }
    return placement;
}

static uint64_t free_bytes(const char *root, unsigned node, uint64_t page)
{
    char path[PATH_MAX], pages[32] = "";
    snprintf(path, sizeof(path),
             "%s/sys/devices/system/node/node%u/hugepages/hugepages-%llukB/free_hugepages", root,
             node, page / KIB);
    FILE *file = fopen(path, "re");
    if (!file)
        return 0;
    bool is_read = fgets(pages, sizeof(pages), file);
    fclose(file);
    return is_read ? strtoull(pages, NULL, 10) * page : 0;
}

bool placement_format(const char *root, const struct placement *placement,
                      char buffer[PLACEMENT_TEXT_SIZE])
{
    unsigned count = RTE_MAX_NUMA_NODES;
    while (count > 0 && placement->bytes[count - 1] == 0)
        count--;
    struct text text = text_in(buffer, PLACEMENT_TEXT_SIZE);
    for (unsigned node = 0; node < count; node++) {
        uint64_t bytes = placement->bytes[node];
        if (bytes > PLACEMENT_NODE_LIMIT ||
            (bytes > free_bytes(root, node, SMALL_PAGE) && bytes > free_bytes(root, node, GIB)))
            return false;
        text_format(&text, "%s%llu", node > 0 ? "," : "", bytes / MIB);
    }
    return count > 0;
}

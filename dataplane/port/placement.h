/*
 * Which NUMA nodes DPDK's memory belongs on: the workers', since each has its shard and its mbufs
 * on its own. Needs no EAL. `root` goes before /sys, and is "" for this machine.
 */
#pragma once

#include <rte_config.h>
#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/macros.h"

/* The most that the EAL maps on one node, in pages of one size. */
#define PLACEMENT_NODE_LIMIT (RTE_MAX_MEM_MB_PER_TYPE * MIB)
#define PLACEMENT_TEXT_SIZE (RTE_MAX_NUMA_NODES * 24)

struct placement {
    uint64_t bytes[RTE_MAX_NUMA_NODES];
};

/* 0 on a kernel without nodes. */
unsigned placement_node_of(const char *root, unsigned cpu);

struct placement placement_divide(const char *root, const unsigned *worker_cpus, unsigned count,
                                  uint64_t bytes);

/*
 * Writes the value of --socket-mem. Fails if a node lacks the hugepages for its share, since the
 * EAL would then not start, while -m lets it use another node's.
 */
bool placement_format(const char *root, const struct placement *placement,
                      char text[PLACEMENT_TEXT_SIZE]);

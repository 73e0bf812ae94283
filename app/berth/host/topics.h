/* The parts of the inspection, in the order in which they are printed. */
#pragma once

#include "app/berth/host/host.h"
#include "controlplane/config/config.h"

/* Hugepages on each NUMA node, and whether everything fits. */
void inspect_memory(struct host *host, const struct config *config, uint64_t dpdk_memory);

/* Whether each worker has a core to itself. */
void inspect_processors(struct host *host, const struct config *config);

/* Each port's PCI device or kernel interface. */
void inspect_devices(struct host *host, const struct config *config);

/* Open files, and the right to listen on low ports. */
void inspect_limits(struct host *host, const struct config *config);

/* Where the daemon writes. */
void inspect_folders(struct host *host, const struct config *config);

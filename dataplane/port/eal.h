/*
 * Starts and stops DPDK's environment (the EAL), once in a process. The arguments are derived so
 * that several processes share a machine, make no files but those for DPDK's tools, and probe only
 * the devices that they were given. The EAL's messages are kept back, and a failure becomes one
 * sentence with a remedy.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/error.h"

enum eal_hugepages {
    EAL_HUGEPAGES_AUTO, /* warn and go on without, if there are too few */
    EAL_HUGEPAGES_REQUIRE,
    EAL_HUGEPAGES_OFF,
};

/* Which of DPDK's tools may reach the process. Zeroed: none. */
struct eal_tools {
    char *file_prefix; /* by which they find it */
    bool telemetry;    /* left off if the runtime folder cannot be had; see runtime.h */
    bool capture;      /* dpdk-dumpcap, which shares the hugepages as files */
};

struct eal_params {
    unsigned control_cpu;        /* lcore 0: the calling thread */
    const unsigned *worker_cpus; /* worker i is lcore i + 1; a CPU may repeat */
    unsigned worker_count;
    uint64_t memory; /* bytes that the caller will take from DPDK; the EAL's own are added */
    enum eal_hugepages hugepages;
    struct eal_tools tools;
    const char *const *devices; /* the `device` of each configured port */
    unsigned device_count;
    /* The user's own EAL arguments. One that covers the same ground replaces the derived one. */
    char *const *arguments;
    unsigned argument_count;
};

/* All that the EAL will reserve, if the caller is to take `memory` of it. */
uint64_t eal_memory_needed(uint64_t memory, const struct eal_tools *tools);

/* Call it from the main thread, before any other use of DPDK. It cannot be tried twice. */
int eal_start(const struct eal_params *params, struct error *error);

/* Once the workers have returned and the ports are closed. */
void eal_stop(void);

/* From the main thread, a few times a second. Some drivers watch their device in these timers. */
void eal_run_timers(void);

/* Whether DPDK's memory is in hugepages. */
bool eal_has_hugepages(void);

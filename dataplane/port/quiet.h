/*
 * Keeps back what DPDK, libbpf and libxdp print while they start and stop, so that an operator
 * reads one message and not a dump. It redirects the process's standard output and error, so use it
 * briefly, from the main thread, while no other thread logs.
 */
#pragma once

#include <stdbool.h>

struct quiet {
    int capture;
    int saved[2];
    char cause[200]; /* after quiet_end: the first complaint printed, or a stand-in for it */
};

/* Sends DPDK's log through Berth's from now on. If `verbose`, nothing is ever kept back. */
void quiet_init(bool verbose);

void quiet_begin(struct quiet *quiet);
void quiet_end(struct quiet *quiet);

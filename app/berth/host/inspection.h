/*
 * Compares the machine with what a configuration needs, for --check. It changes nothing, and what
 * it finds is advice: the file may be meant for another machine, user or moment.
 */
#pragma once

#include <stdio.h>

#include "controlplane/config/config.h"

struct inspection_params {
    const char *root;     /* goes before /sys, /proc and /dev; "" for this machine */
    uint64_t dpdk_memory; /* all that the EAL will reserve */
    FILE *out;
};

/* Prints each finding, with a remedy if it needs one. Returns how many do. */
unsigned inspection_print(const struct config *config, const struct inspection_params *params);

/* The section `dpdk`: which of DPDK's own tools may reach the daemon. */
#pragma once

#include "controlplane/config/steps.h"

extern const struct key dpdk_keys[];

#define DPDK_KEYS_DEFAULT ((struct eal_tools){.file_prefix = "berth", .telemetry = true})

/* Needs the listeners. */
int config_finish_dpdk(struct config *config, struct reader *reader);

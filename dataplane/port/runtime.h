/*
 * DPDK's runtime folder, where its tools look for a process's telemetry socket and shared state.
 * The EAL gives up if it cannot use the folder, so Berth finds that out first. Needs no EAL.
 */
#pragma once

#include "dataplane/base/error.h"

/* Makes the folder for this file prefix, where DPDK will look for it, and checks that it is ours.
 */
int runtime_prepare(const char *prefix, struct error *error);

/*
 * The /berth/ commands of DPDK's telemetry socket. DPDK calls them on threads of its own, which
 * hand each question to the control core and wait for the answer. A process has one at most.
 */
#pragma once

#include "controlplane/admin/counters.h"
#include "controlplane/core/control.h"

int telemetry_start(struct control *control, const struct admin_counters *counters);

/* On the control core. The commands stay registered, and answer null. Safe without a start. */
void telemetry_stop(void);

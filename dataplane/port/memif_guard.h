/*
 * Keeps a memif peer's leaving from crashing us. The driver handles it on the EAL's interrupt
 * thread: it marks the port disconnected, unregisters its interrupt callback and unmaps the rings,
 * with no regard for a worker that is in the middle of a burst. The driver offers no hook, so this
 * module stands in front of rte_intr_callback_unregister and waits there for such bursts to end.
 */
#pragma once

#include "dataplane/port/port.h"

void memif_guard_add(struct port *port);

/* Also takes a port that was never added. */
void memif_guard_remove(const struct port *port);

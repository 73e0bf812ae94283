/* Wires the daemon's parts together, runs them, and takes them down in the right order. */
#pragma once

#include "controlplane/config/config.h"

/* Serves until SIGTERM or SIGINT. Call it once, from the main thread, while that is the only one.
 */
int daemon_run(struct config *config, char *const *eal_arguments, unsigned eal_argument_count,
               struct error *error);

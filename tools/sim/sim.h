/* What berth-sim's subcommands share: their entry points and the way they end. */
#pragma once

#include "dataplane/base/error.h"

enum sim_status {
    SIM_SUCCESS = 0,
    SIM_FAILURE = 1,
    SIM_USAGE = 2,
};

/* argv[0] is the subcommand's name. Each returns the exit status. */
int sim_cache_main(int argc, char **argv);
int sim_alloc_main(int argc, char **argv);
int sim_retention_main(int argc, char **argv);
int sim_lifetime_main(int argc, char **argv);
int sim_routing_main(int argc, char **argv);

/* Prints the error, with a pointer to --help after wrong usage, and returns `status`. */
int sim_fail(const char *command, enum sim_status status, const struct error *error);

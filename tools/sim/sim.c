#include "tools/sim/sim.h"

#include <stdio.h>

int sim_fail(const char *command, enum sim_status status, const struct error *error)
{
    fprintf(stderr, "berth-sim %s: %s\n", command, error->message);
    if (status == SIM_USAGE)
        fprintf(stderr, "Try 'berth-sim %s --help'.\n", command);
    return status;
}

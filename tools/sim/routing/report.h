/* The results of `berth-sim routing` over several seeds, as a table, JSON or a chart. */
#pragma once

#include "dataplane/base/error.h"
#include "tools/sim/routing/mesh.h"

#define ROUTING_MAX_SEEDS 100
#define ROUTING_MAX_PERIODS 1000

struct routing_report {
    struct mesh_params params; /* its seed is the first */
    uint64_t seeds;
    struct mesh_tally tallies[MESH_ROUTERS][ROUTING_MAX_SEEDS][ROUTING_MAX_PERIODS];
};

int routing_print_table(const struct routing_report *report, struct error *error);
int routing_print_json(const struct routing_report *report, struct error *error);
int routing_draw(const struct routing_report *report, const char *path, struct error *error);

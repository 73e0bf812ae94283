/* The command line of `berth-sim alloc`. */
#pragma once

#include "tools/sim/alloc/scenario.h"

/* What to do with the scenario. The paths point into argv, and are NULL if not given. */
struct alloc_options {
    bool help;
    bool json;
    bool table; /* whether nothing else has taken standard output */
    bool timing;
    bool no_optimum;
    const char *csv;
    const char *svg;
    const char *paper;
};

extern const char alloc_usage[];

/* Fills a new scenario, all but what scenario_load reads. */
int alloc_options_parse(int argc, char **argv, struct alloc_options *options,
                        struct scenario *scenario, struct error *error);

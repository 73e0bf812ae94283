/* The results of `berth-sim alloc`: as a table or JSON, and over time as CSV or a chart. */
#pragma once

#include "tools/sim/alloc/baselines.h"
#include "tools/sim/alloc/options.h"

struct alloc_report {
    const struct scenario *scenario;
    const struct run *run;
    struct baselines baselines;
};

/* Writes everything that the options ask for. */
int alloc_report_write(const struct alloc_report *report, const struct alloc_options *options,
                       struct error *error);

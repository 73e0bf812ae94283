/* A trace as a simulator reads it: with a running count, and a report of its malformed lines. */
#pragma once

#include "tools/sim/progress.h"
#include "tools/workload/trace.h"

struct reading {
    struct trace *trace;
    struct progress progress;
    struct trace_request request; /* the latest */
    struct error *error;
    int result; /* the user ends the reading by making it negative, with `error` set */
};

/* If this fails, there is nothing to close. */
int reading_open(struct reading *reading, const char *path, struct error *error);

/* False at the end, and after a failure. */
bool reading_next(struct reading *reading);

/* Returns 0 or the failure. `program` begins the report. */
int reading_close(struct reading *reading, const char *program);

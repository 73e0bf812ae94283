/* Reads bytes as a trace file, for the workload tests. */
#pragma once

#include <criterion/criterion.h>

#include "tools/workload/trace.h"

struct reading {
    int result; /* 0, or the failure */
    struct error error;
    struct trace_summary summary; /* without its path */
    char requests[4096];          /* a line for each that fits: TIME METHOD KEY STATUS SIZE */
};

struct reading read_bytes(struct span bytes);

/* Asserts that the bytes hold just these requests, and nothing malformed. */
void expect_requests(struct span bytes, const char *requests);

/* Asserts that reading fails with a message that names the file and holds `cause`. */
void expect_failure(struct span bytes, const char *cause);

/* Reads many damaged copies. Each must end, with requests or with a message. */
void expect_damage_is_survived(struct span bytes);

/*
 * The gaps between uses of each object of a workload, summed by their length. They give the exact
 * usage under every idle time, in a cache without a limit that starts empty.
 */
#pragma once

#include "controlplane/retention/search.h"

/* The gaps of one number of whole steps. */
struct gap_band {
    double sizes;
    double byte_seconds;
    double uses; /* that ended them */
    double used_bytes;
};

/* Starts zeroed, but for the step and the duration. */
struct gaps {
    uint64_t step;
    uint64_t duration;
    uint64_t requests;
    uint64_t objects;
    struct gap_band bands[RETENTION_STEPS + 1]; /* the last has all longer gaps, and first uses */
};

/* Each of these stands for `count` objects alike. `bytes` is what a miss would fetch. */
void gaps_add_first_use(struct gaps *gaps, uint64_t count, uint64_t bytes);
void gaps_add_reuse(struct gaps *gaps, uint64_t count, uint64_t size, uint64_t gap, uint64_t bytes);

/* The time from an object's last use to the end of the workload. */
void gaps_add_rest(struct gaps *gaps, uint64_t count, uint64_t size, uint64_t gap);

/* For search_problem; the context is a struct gaps. */
struct usage gaps_evaluate(const void *context, unsigned steps);

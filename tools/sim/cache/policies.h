/* Plays a recording through one cache, from empty: under Berth's own policy, LRU or Belady's. */
#pragma once

#include "tools/sim/cache/recording.h"
#include "tools/sim/progress.h"

enum policy {
    POLICY_LFU,
    POLICY_LRU,
    POLICY_BELADY,
    POLICY_COUNT,
};

struct policy_run {
    const struct recording *recording;
    uint64_t capacity;
    bool by_size; /* the capacity is in bytes, not objects */
    uint64_t seed;
    struct progress *progress; /* advanced by one for each request */
};

struct policy_result {
    uint64_t misses;
    uint64_t missed_bytes;
};

/* As in JSON and CSV. */
const char *policy_name(enum policy policy);

/* Returns 0 or -ENOMEM. */
int policy_play(enum policy policy, const struct policy_run *run, struct policy_result *result);

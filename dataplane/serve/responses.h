/* One tenant's responses, by status and by how long their heads took. All are counters. */
#pragma once

#include "dataplane/base/counter.h"
#include "dataplane/base/macros.h"

/* Upper bounds, in microseconds. One more bucket takes what lies beyond the last. */
static const uint32_t latency_bounds[] = {25,    100,    250,    1000,    2500,    10000,
                                          25000, 100000, 250000, 1000000, 2500000, 10000000};
#define LATENCY_BUCKETS (COUNT_OF(latency_bounds) + 1)

/* From the start of the worker's turn that read the request's head, to the response's head. */
struct latencies {
    uint64_t sum;
    uint64_t buckets[LATENCY_BUCKETS]; /* not cumulative */
};

#define STATUS_CLASSES 5

struct tenant_responses {
    uint64_t classes[STATUS_CLASSES]; /* 1xx to 5xx and beyond */
    struct latencies hits;            /* answered without waiting for an origin */
    struct latencies misses;
};

struct latency {
    uint64_t length;
    unsigned bucket;
};

static inline struct latency latency_of(uint64_t length)
{
    unsigned bucket = 0;
    while (bucket < COUNT_OF(latency_bounds) && length > latency_bounds[bucket])
        bucket++;
    return (struct latency){length, bucket};
}

static inline void responses_count(struct tenant_responses *responses, unsigned status, bool is_hit,
                                   struct latency latency)
{
    struct latencies *latencies = is_hit ? &responses->hits : &responses->misses;
    counter_increment(&responses->classes[MIN_OF(status / 100 - 1, STATUS_CLASSES - 1)]);
    counter_add(&latencies->sum, latency.length);
    counter_increment(&latencies->buckets[latency.bucket]);
}

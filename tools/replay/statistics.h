/* What a run counts. Every request that is sent ends in exactly one outcome. */
#pragma once

#include "dataplane/base/macros.h"
#include "tools/replay/histogram.h"

/* The ways in which a request fails: X(ID, name in JSON, words for people). */
#define FAILURES(X)                                                                                \
    X(WRONG_STATUS, "status", "wrong status")                                                      \
    X(WRONG_LENGTH, "length", "wrong length")                                                      \
    X(WRONG_BYTES, "bytes", "wrong bytes")                                                         \
    X(MALFORMED, "malformed", "malformed response")                                                \
    X(CUT, "cut", "connection lost")                                                               \
    X(TIMEOUT, "timeout", "timed out")                                                             \
    X(CONNECT, "connect", "could not connect")

enum outcome {
#define X(id, name, words) OUTCOME_##id,
    FAILURES(X)
#undef X
    OUTCOME_COMPLETED
};

#define FAILURE_COUNT OUTCOME_COMPLETED

enum cache_result {
    CACHE_UNSTATED,
    CACHE_HIT,
    CACHE_MISS,
    CACHE_RESULT_COUNT,
};

/* Of completed responses only. */
struct tally {
    uint64_t responses[CACHE_RESULT_COUNT];
    uint64_t bytes; /* of bodies */
};

struct statistics {
    uint64_t elapsed;
    uint64_t sent;
    uint64_t unsent;  /* were due in an open loop, but no connection came free before the end */
    uint64_t retried; /* sent again, because the server had closed a kept connection */
    uint64_t connections;
    uint64_t request_bytes;
    uint64_t failures[FAILURE_COUNT];
    struct histogram latency;
    struct tally tenants[MAX_TENANTS];
};

static inline uint64_t statistics_completed(const struct statistics *statistics)
{
    return statistics->latency.count;
}

static inline uint64_t statistics_failed(const struct statistics *statistics)
{
    uint64_t sum = 0;
    for (unsigned i = 0; i < FAILURE_COUNT; i++)
        sum += statistics->failures[i];
    return sum;
}

/* The store's counters. Each worker has one set. */
#pragma once

#include "dataplane/base/counter.h"

#define CACHE_COUNTERS(X)                                                                          \
    X(cache_stored, TOTAL, "Responses and slices stored")                                          \
    X(cache_refused_quota, TOTAL, "Not stored: larger than the tenant's share of a shard")         \
    X(cache_refused_purged, TOTAL, "Not stored: purged or replaced while it was being fetched")    \
    X(cache_index_full, TOTAL, "Objects and claims that found no room in the index")               \
    X(cache_arena_full, TOTAL, "Allocations that found no room in a shard's memory")               \
    X(cache_variants_evicted, TOTAL, "Variants evicted because their URL had too many")            \
    X(cache_purged, TOTAL, "Responses removed by purges")                                          \
    X(cache_claims, GAUGE, "Fetches that other requests can join")                                 \
    X(cache_pins, GAUGE, "Objects held for sending, or sent in the last moment")                   \
    X(cache_arena_bytes, GAUGE, "Bytes allocated in the shard's memory, evicted ones in use too")  \
    X(cache_transient_bytes, GAUGE, "Bytes of claims and of bodies that are shared but not stored")

struct cache_counters {
    CACHE_COUNTERS(COUNTER_FIELD)
};

/* What one worker counts of its exchanges with origins. */
#pragma once

#include "dataplane/base/counter.h"

#define ORIGIN_COUNTERS(X)                                                                         \
    X(origin_requests, TOTAL, "Exchanges begun with origins")                                      \
    X(origin_responses, TOTAL, "Final response heads received")                                    \
    X(origin_errors, TOTAL, "Exchanges that no origin answered")                                   \
    X(origin_overloads, TOTAL, "Exchanges given up for want of memory, descriptors or slots")      \
    X(origin_connects, TOTAL, "New connections begun")                                             \
    X(origin_reuses, TOTAL, "Requests sent on a pooled connection")                                \
    X(origin_retries, TOTAL, "Requests sent again because a pooled connection had closed")         \
    X(origin_failovers, TOTAL, "Requests passed on to another origin")                             \
    X(origin_connect_failures, TOTAL, "Connections refused, unreachable or timed out")             \
    X(origin_silences, TOTAL, "Exchanges ended by the silence timeout")                            \
    X(origin_hangups, TOTAL, "Connections that ended before a response head")                      \
    X(origin_malformed, TOTAL, "Responses with bad syntax or framing")                             \
    X(origin_oversized_heads, TOTAL, "Response heads over the limit")                              \
    X(origin_cut_bodies, TOTAL, "Response bodies that ended early")                                \
    X(origin_surplus, TOTAL, "Connections dropped for sending bytes outside a response")           \
    X(origin_lookups, TOTAL, "Name look-ups begun")                                                \
    X(origin_lookup_failures, TOTAL, "Name look-ups that gave no address")                         \
    X(origin_exchanges, GAUGE, "Exchanges under way")                                              \
    X(origin_idle_connections, GAUGE, "Connections waiting in pools")                              \
    X(origin_down, GAUGE, "Origins whose last attempt failed")                                     \
    X(parent_retries, TOTAL, "Requests passed on from one parent to another")                      \
    X(parent_bypasses, TOTAL, "Requests of tenants with parents that went straight to an origin")

struct origin_counters {
    ORIGIN_COUNTERS(COUNTER_FIELD)
};

struct origins;

/* Lasts as long as `origins`. Any thread may read it with counter_read. */
const struct origin_counters *origins_counters(const struct origins *origins);

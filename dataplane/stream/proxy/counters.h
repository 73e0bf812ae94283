/* What the PROXY protocol counts, for each worker. */
#pragma once

#include "dataplane/base/counter.h"

#define PROXY_COUNTERS(X)                                                                          \
    X(proxy_waiting_connections, GAUGE, "Connections from listed proxies that owe their header")   \
    X(proxy_headers, TOTAL, "PROXY headers accepted")                                              \
    X(proxy_headers_without_client, TOTAL, "Of those, the ones that named no client, like LOCAL")  \
    X(proxy_bad_headers, TOTAL, "Connections reset for a missing, malformed or oversized header")  \
    X(proxy_header_timeouts, TOTAL, "Connections reset without a header at limits.head_timeout")   \
    X(proxy_abandoned, TOTAL, "Connections that ended before their header did")                    \
    X(proxy_shed, TOTAL, "Connections without a header reset for want of room")

struct proxy_counters {
    PROXY_COUNTERS(COUNTER_FIELD)
};

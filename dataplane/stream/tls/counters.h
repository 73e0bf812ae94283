/* What TLS counts, for each worker. */
#pragma once

#include "dataplane/base/counter.h"

#define TLS_COUNTERS(X)                                                                            \
    X(tls_connections, GAUGE, "TLS connections from clients, handshaking ones included")           \
    X(tls_handshakes, TOTAL, "Handshakes completed with clients")                                  \
    X(tls_resumed, TOTAL, "Of those, the ones resumed from a ticket")                              \
    X(tls_handshake_failures, TOTAL, "Handshakes with clients that failed or were abandoned")      \
    X(tls_handshake_timeouts, TOTAL, "Handshakes with clients ended at limits.head_timeout")       \
    X(tls_handshakes_shed, TOTAL, "Unfinished handshakes ended to make room, or in overload")      \
    X(tls_plain_refused, TOTAL, "Connections to a TLS port that did not speak TLS")                \
    X(tls_record_errors, TOTAL, "Connections broken by a bad record, an alert or renegotiation")   \
    X(tls_origin_handshakes, TOTAL, "Handshakes completed with origins")                           \
    X(tls_origin_resumed, TOTAL, "Of those, the ones resumed")                                     \
    X(tls_origin_unverified, TOTAL, "Origins refused because their certificate did not verify")

struct tls_counters {
    TLS_COUNTERS(COUNTER_FIELD)
};

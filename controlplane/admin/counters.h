/* The admin server's counters. Only the control core uses them. */
#pragma once

#include "dataplane/base/counter.h"

#define ADMIN_COUNTERS(X)                                                                          \
    X(admin_requests, TOTAL, "Calls of the admin API, refused ones included")                      \
    X(admin_invalid, TOTAL, "Admin calls refused for their path, method or arguments")             \
    X(admin_unavailable, TOTAL, "Admin calls refused because the daemon was busy or stopping")     \
    X(admin_token_missing, TOTAL, "Admin calls refused because they need the token")               \
    X(admin_token_wrong, TOTAL, "Admin calls refused for presenting a wrong token")                \
    X(admin_misdirected, TOTAL, "Admin calls refused for their Host, or for crossing a data port") \
    X(admin_connections, GAUGE, "Connections to admin.listen")                                     \
    X(admin_malformed, TOTAL, "Requests to admin.listen that were too large, or not HTTP")         \
    X(admin_timeouts, TOTAL, "Connections to admin.listen closed for being slow or idle")          \
    X(admin_shed, TOTAL, "Connections to admin.listen closed because there were too many")

struct admin_counters {
    ADMIN_COUNTERS(COUNTER_FIELD)
};

/* In the order of the struct's fields. */
static const struct counter_info admin_counter_table[] = {ADMIN_COUNTERS(COUNTER_INFO)};

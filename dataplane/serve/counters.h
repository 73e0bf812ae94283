/* The counters of the request steps. Each worker has one set, and one more for each tenant. */
#pragma once

#include "dataplane/serve/responses.h"

#define SERVE_COUNTERS(X)                                                                          \
    X(http_connections, GAUGE, "Client connections")                                               \
    X(http_accepted, TOTAL, "Client connections accepted")                                         \
    X(http_refused, TOTAL, "Client connections refused at limits.connections")                     \
    X(http_shed, TOTAL, "Idle client connections closed to make room for new ones")                \
    X(http_idle_timeouts, TOTAL, "Client connections closed at limits.idle_timeout")               \
    X(http_requests, TOTAL, "Request heads received, refused ones included")                       \
    X(http_open_requests, GAUGE, "Requests that wait for an origin or for their client")           \
    X(http_open_fetches, GAUGE, "Fetches that wait for a response head or fill the store")         \
    X(http_malformed, TOTAL, "Requests refused as malformed or unsupported")                       \
    X(http_target_too_long, TOTAL, "Requests refused at limits.request_target")                    \
    X(http_head_too_large, TOTAL, "Requests refused at limits.request_head")                       \
    X(http_request_timeouts, TOTAL, "Requests whose head or body did not arrive in time")          \
    X(http_misdirected, TOTAL, "Requests for a host that no tenant owns")                          \
    X(http_connect_refused, TOTAL, "CONNECT requests, which are always refused")                   \
    X(http_loops, TOTAL, "Requests that had passed through this cache before")                     \
    X(http_overloaded, TOTAL, "Requests refused for want of memory or of origin connections")      \
    X(http_bad_gateway, TOTAL, "Requests answered 502 or 504 because no origin answered properly") \
    X(http_collapsed, TOTAL, "Requests answered from a fetch that another request began")          \
    X(http_revalidated, TOTAL, "Stored responses that an origin confirmed")                        \
    X(http_stale_served, TOTAL, "Requests answered with a stale response")                         \
    X(http_invalidations, TOTAL, "URLs invalidated by unsafe methods or by a change of version")   \
    X(http_slices_fetched, TOTAL, "Slices of large objects fetched")                               \
    X(http_tunnels, TOTAL, "Connections upgraded to a tunnel")                                     \
    X(http_responses_cut, TOTAL, "Responses ended early because their source failed")              \
    X(http_clients_gone, TOTAL, "Requests whose client left before the response was sent")         \
    X(http2_accepted, TOTAL, "Client connections that chose HTTP/2")                               \
    X(http2_invalid_frames, TOTAL, "HTTP/2 frames that broke the protocol's rules")                \
    X(http2_connection_errors, TOTAL, "HTTP/2 connections ended for a fault or a flood")           \
    X(http2_refused_streams, TOTAL, "HTTP/2 streams refused for want of memory")                   \
    X(http2_send_timeouts, TOTAL, "HTTP/2 streams reset at limits.send_timeout")                   \
    X(access_log_dropped, TOTAL, "Access log lines dropped because the writer had fallen behind")  \
    X(lifetime_samples_dropped, TOTAL, "Route samples that the control core had no room for")      \
    X(samples_dropped, TOTAL, "Key samples that the control core had no room for")

struct serve_counters {
    SERVE_COUNTERS(COUNTER_FIELD)
};

/* As in struct tenant_figures, whose `requests` is hits plus misses. */
struct tenant_counters {
    uint64_t hits;
    uint64_t misses;
    uint64_t uncacheable;
    uint64_t sent_bytes;
    uint64_t upstream_bytes;
    uint64_t open_queries;
    struct tenant_responses responses;
};

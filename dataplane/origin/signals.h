/*
 * The Berth-Routing field, in which a child asks and its parent rewards; and what can be told of a
 * parent that sends none. Pure.
 *
 * The field counts only if Connection names it. A proxy that knows nothing of it may pass it on,
 * from a client or from an origin, but sends a Connection of its own.
 */
#pragma once

#include "dataplane/base/text.h"
#include "dataplane/http/head.h"
#include "dataplane/origin/routing/search.h"

/* The most that either writer adds. */
#define SIGNAL_MAX_BYTES 128

struct child_signal {
    bool is_present;
    bool is_direct; /* its sender is the peer */
    bool is_secure; /* the first client used https */
    /* When the fetch behind it began, in tens of microseconds since the epoch; 0 if unknown. */
    uint64_t ticket;
};

void signal_write_request(struct text *out, bool is_secure, uint64_t ticket);

/* All zero without a well-formed field. */
struct child_signal signal_read_request(const struct http_head *request);

void signal_write_reward(struct text *out, struct reward reward);

/* Whether the status is one with which a cache may say that it cannot serve. */
bool signal_is_failure(unsigned status);

/* Of a parent's final response: true with its bounded `*reward`, or false with its `*failure`. */
bool signal_read_response(const struct http_head *response, struct reward *reward,
                          enum search_failure *failure);

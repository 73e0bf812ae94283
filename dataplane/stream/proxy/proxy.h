/*
 * Reads the PROXY header with which a load balancer begins each connection, and then hands the
 * stream on with the client's address as its peer. A `struct proxy` belongs to one worker.
 */
#pragma once

#include "dataplane/base/subnets.h"
#include "dataplane/base/timer.h"
#include "dataplane/stream/proxy/counters.h"
#include "dataplane/stream/stream.h"

struct proxy_params {
    struct wheel *wheel;
    unsigned max_streams;
    struct stream_acceptor next; /* its `shed` is not used */
};

struct proxy;

/* NULL if memory is short. */
struct proxy *proxy_create(const struct proxy_params *params);

/* Resets the streams that still owe a header. The users of the others must have closed them. */
void proxy_destroy(struct proxy *proxy);

/* Whether the stream must begin with a header. Nothing is guessed from what it sends. */
static inline bool proxy_is_listed(const struct subnets *proxies, const struct stream *stream)
{
    if (LIKELY(proxies->count == 0))
        return false;
    struct address peer = stream_peer(stream);
    return subnets_contain(proxies, &peer);
}

/* For a transport's acceptor. With `is_secure`, TLS follows the header. */
int proxy_accept(struct proxy *proxy, struct stream *lower, bool is_secure, uint64_t timeout);

/* Aborts the stream that has owed its header longest, if that is at least `age`. */
bool proxy_shed(struct proxy *proxy, uint64_t age);

/* After the transports' polls. Returns 0 if there was no work. */
unsigned proxy_poll(struct proxy *proxy);

/* Any thread may read them, with counter_read. */
const struct proxy_counters *proxy_counters(const struct proxy *proxy);

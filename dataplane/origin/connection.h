/* Connections to an origin, and the pool in which they wait between exchanges. */
#pragma once

#include "dataplane/origin/origin.h"

struct connection {
    struct stream *stream; /* whoever takes the connection sets its `ready` and `user` */
    struct stream *socket; /* the kernel's stream: the same one, or the one under TLS */
    struct origin *origin;
    struct list idle;
    uint64_t idle_since;
    struct timer idle_timer;
};

void connections_init(struct origin *origin);

/* Closes the origin's pooled connections. */
void connections_release(struct origin *origin);

/* Begins to connect. NULL if the process is out of descriptors or memory. */
struct connection *connection_open(struct origin *origin, const struct address *address);

/*
 * Takes a pooled connection, or returns NULL. The origin may be closing it at this very moment, so
 * a request that cannot be sent again asks for a `sure` one: just used, and just seen to be open.
 */
struct connection *connection_take(struct origin *origin, bool sure);

/* Whether it is still connecting, or shaking hands. */
bool connection_is_opening(const struct connection *connection);

/* What broke it, in words. */
const char *connection_failure(const struct connection *connection, int error);

/* After a whole exchange: pools the connection if it is fit for another, or else closes it. */
void connection_give_back(struct connection *connection);

/* These end and free it, as stream_close and stream_abort do. */
void connection_close(struct connection *connection);
void connection_abort(struct connection *connection);

/*
 * The state of an upstream, shared by its two halves: attempt.c finds a connection and decides what
 * follows a failure, and upstream.c moves the messages over it.
 */
#pragma once

#include "dataplane/origin/connection.h"
#include "dataplane/origin/parents.h"
#include "dataplane/origin/reader.h"

enum upstream_step {
    UPSTREAM_RESOLVING,
    UPSTREAM_CONNECTING,
    UPSTREAM_ASKING, /* the request is on a connection, and no final head has come */
    UPSTREAM_ANSWERED,
    UPSTREAM_FAILED,
};

struct upstream {
    struct origins *origins;
    struct upstream_request request; /* its `head` keeps only its length */
    enum upstream_step step;
    int error; /* of the last attempt */

    /* The request as it goes on the wire, kept while it could be needed for another attempt. */
    struct bytes kept;
    bool request_ended;
    bool is_tunnel;

    struct climb climb;
    uint64_t tried_origins; /* places in the route with this signature */
    uint32_t route_signature;
    struct origin *origin; /* or parent */
    bool is_trial;
    unsigned first_address;
    unsigned tried_addresses;

    struct connection *connection;
    bool reused;
    uint64_t sent_before; /* on the connection, by earlier exchanges */
    struct reader reader;
    unsigned interim_heads;

    bool user_waits; /* for input */
    bool lacks_room;
    struct name_waiter waiter; /* its timer serves every step */
};

/* Sets about the first parent or origin. */
void attempt_start(struct upstream *upstream);

/* The connection failed before a final head: tries again if that is safe, or fails the upstream. */
void attempt_fail(struct upstream *upstream, int error);

/*
 * Some origins say 408 as they close an idle connection. If this one may have crossed the request,
 * and sending that again is safe, does so and returns true.
 */
bool attempt_retry_after_408(struct upstream *upstream);

/* A parent's answer will not do, and the next parent or origin is asked. */
void attempt_pass_on(struct upstream *upstream);

/* A final head has come. */
void attempt_succeed(struct upstream *upstream);

/* Fails the upstream after its final head. */
void attempt_fail_body(struct upstream *upstream, int error);

/* Fails the upstream for a lack on this machine, which is no origin's fault. */
void attempt_overload(struct upstream *upstream);

/* Stops waiting, and resets the connection if there still is one. */
void attempt_abandon(struct upstream *upstream);

/* Runs the silence timer if the origin is the one being waited for. `restart` shows progress. */
void attempt_time_silence(struct upstream *upstream, bool restart);

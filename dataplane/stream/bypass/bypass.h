/* Streams over Berth's own TCP on DPDK ports: joins one worker's `net` to one TCP stack. */
#pragma once

#include "dataplane/net/network.h"
#include "dataplane/stream/stream.h"
#include "dataplane/tcp/counters.h"
#include "dataplane/tcp/settings.h"

struct bypass_params {
    struct net *net;
    struct wheel *wheel;
    const struct tcp_settings *tcp;
    const struct port_settings *ports; /* listens on their TCP ports; they must outlive it */
    unsigned port_count;
    unsigned max_connections; /* on this worker */
    struct stream_acceptor acceptor;
};

struct bypass;

struct bypass *bypass_create(const struct bypass_params *params, struct error *error);

/* Resets the connections that remain and drops their holds, without calling their users. */
void bypass_destroy(struct bypass *bypass);

void bypass_set_send_timeout(struct bypass *bypass, uint64_t timeout);

/* Takes a burst of packets and calls the streams that are ready. Returns 0 if there was no work. */
unsigned bypass_poll(struct bypass *bypass);

/* Follows every poll, once the users have had their turn: sends, and releases the burst. */
void bypass_flush(struct bypass *bypass);

/*
 * Opens a connection, from each in turn of the addresses that reach `address`. Its `ready` is
 * called when it is established or has failed. NULL: there is no route, free port or free
 * connection.
 */
struct stream *bypass_connect(struct bypass *bypass, const struct address *address, uint16_t port);

/* Any thread may read them, with counter_read, until the bypass is destroyed. */
const struct tcp_counters *bypass_counters(const struct bypass *bypass);

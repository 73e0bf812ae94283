/* What carries the generator's connections: Berth's TCP on a DPDK port, or kernel sockets. */
#pragma once

#include "dataplane/stream/stream.h"
#include "tools/replay/settings.h"

struct transport;

/*
 * Starts the EAL on the calling thread, with the user's arguments. If `port` has addresses but no
 * device, it gets the one port that those arguments made. -EINVAL means wrong usage.
 */
int transport_start_eal(struct port_settings *port, char *const *arguments, unsigned count,
                        struct error *error);

/* Opens `settings->port` if it has a device, for which the EAL must be up. One thread uses it. */
struct transport *transport_open(const struct replay_settings *settings, struct wheel *wheel,
                                 struct error *error);

/* First lets the last segments of the streams that were given up leave. */
void transport_close(struct transport *transport);

/*
 * On a DPDK port, waits for the link and opens one connection to each server address, so that no
 * run begins by losing its first segments while a neighbour is sought.
 */
int transport_reach_servers(struct transport *transport, const struct replay_settings *settings,
                            struct error *error);

/* Fits client_params.connect. */
struct stream *transport_connect(void *transport, const struct endpoint *server);

/*
 * Calls the streams that are ready, and returns 0 if there was no work. It may wait for `patience`,
 * and then brings the wheel's time up to date; a DPDK port waits only if no answer is `expected`.
 */
unsigned transport_poll(struct transport *transport, uint64_t patience, bool expected);
void transport_flush(struct transport *transport);

/* Lifts the process's limit on open files as far as it goes, and returns it. */
uint64_t transport_raise_file_limit(void);

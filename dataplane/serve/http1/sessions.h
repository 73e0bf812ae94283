/* One worker's HTTP/1 connections from clients: accepts them, and turns their bytes into requests.
 */
#pragma once

#include "dataplane/serve/server.h"
#include "dataplane/stream/stream.h"

struct sessions;

struct sessions *sessions_create(struct server *server, unsigned max_connections);

/* Resets the connections that remain. */
void sessions_destroy(struct sessions *sessions);

/* As an acceptor's. */
int sessions_accept(struct sessions *sessions, struct stream *stream);
bool sessions_shed(struct sessions *sessions);

/* In a drain: shortens the idle time of the next `count` connections in turn. */
void sessions_wind_down(struct sessions *sessions, size_t count);

/* Serves the connections that are ready now, and returns how many. It may leave more ready. */
unsigned sessions_run(struct sessions *sessions);

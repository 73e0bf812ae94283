/* One worker's HTTP/2 connections from clients, called links here. nghttp2 does the framing. */
#pragma once

#include "dataplane/serve/server.h"
#include "dataplane/stream/stream.h"

struct links;

struct links *links_create(struct server *server, unsigned max_connections);

/* Sends GOAWAY on the connections that remain, and closes them. */
void links_destroy(struct links *links);

/* As an acceptor's, for a stream on which ALPN has chosen HTTP/2. */
int links_accept(struct links *links, struct stream *stream);
bool links_shed(struct links *links);

/* Reads and serves the links that are ready now, and sends what they have. Returns how many. */
unsigned links_run(struct links *links);

/* As sessions_wind_down. Busy connections are asked to begin no more requests. */
void links_wind_down(struct links *links, size_t count);

/* One worker's side towards clients: hands each new connection to TLS, HTTP/1 or HTTP/2. */
#pragma once

#include "dataplane/serve/server.h"
#include "dataplane/stream/proxy/proxy.h"
#include "dataplane/stream/tls/tls.h"

struct front;

/* `max_tls_streams` counts those to origins too, which share the TLS layer. */
struct front *front_create(struct server *server, struct tls_tickets *tickets,
                           unsigned max_connections, unsigned max_tls_streams, struct error *error);

/* Resets the clients' connections. */
void front_close(struct front *front);

/* Once it is closed, and the origins' connections are gone. */
void front_destroy(struct front *front);

struct stream_acceptor front_acceptor(struct front *front);
struct tls *front_tls(const struct front *front);
const struct proxy *front_proxy(const struct front *front);

/* At most what it was created with. Connections beyond it stay until they end or are shed. */
void front_limit_connections(struct front *front, unsigned max_connections);

/*
 * From now on each connection is closed once it has had its answers. The second passes that on to
 * a few of those that are open, and returns whether to call it again.
 */
void front_begin_drain(struct front *front);
bool front_wind_down(struct front *front);

/* Serves the connections that are ready now, and returns how many. It may leave more ready. */
unsigned front_run(struct front *front);

/*
 * TLS 1.2 and 1.3 as a stream over another stream. A `struct tls` belongs to one worker.
 *
 * Handshakes wait in a queue, of which each poll runs a bounded part, so that established
 * connections keep moving. New clients wait behind all handshakes that are under way. What a stream
 * is given in one turn is gathered into as few records as may be, and leaves with tls_flush.
 */
#pragma once

#include "dataplane/base/timer.h"
#include "dataplane/stream/stream.h"
#include "dataplane/stream/tls/counters.h"
#include "dataplane/stream/tls/identity.h"
#include "dataplane/stream/tls/tickets.h"
#include "dataplane/stream/tls/trust.h"

struct tls;

struct tls_params {
    struct wheel *wheel;
    struct tls_tickets *tickets;
    unsigned max_streams;
    /* For a server name in lower case, which is empty if the client sent none. NULL refuses. */
    const struct tls_identity *(*choose)(void *context, struct span name);
    /* As a transport's acceptor, once the handshake is done. */
    int (*accept)(void *context, struct stream *stream, bool speaks_http2);
    void *context;
};

struct tls *tls_create(const struct tls_params *params, struct error *error);

/* Resets the handshakes that remain. The users of its streams must have closed them. */
void tls_destroy(struct tls *tls);

/* For a transport's acceptor: begins a server's handshake, which must end within `timeout`. */
int tls_accept(struct tls *tls, struct stream *lower, uint64_t timeout, bool offers_http2);

/* Aborts the oldest client's handshake, if that has lasted at least `age`. */
bool tls_shed(struct tls *tls, uint64_t age);

/* The last session with one origin. It starts zeroed, and must outlive its connections. */
struct tls_resumption {
    void *session;
};

void tls_resumption_release(struct tls_resumption *resumption);

/*
 * Begins a client's handshake over a stream that is still connecting, and takes that stream over
 * unless it returns NULL. `name` is a host or an address. `ready` is called when it is done or
 * fails.
 */
struct stream *tls_connect(struct tls *tls, struct stream *lower, struct tls_trust *trust,
                           const char *name, struct tls_resumption *resumption);

/* After the transports' polls. Returns 0 if there was no work. */
unsigned tls_poll(struct tls *tls);

/* Before the transports' flushes. */
void tls_flush(struct tls *tls);

const struct tls_counters *tls_counters(const struct tls *tls);

bool stream_is_tls(const struct stream *stream);

/* The rest take only TLS streams. */

bool tls_is_handshaking(const struct stream *stream);

/* Why TLS itself broke the stream, as static text; or NULL. */
const char *tls_failure(const struct stream *stream);

/* Whether the certificates chosen for this client are `identity`'s, or else are for `host`. */
bool tls_covers(const struct stream *stream, const struct tls_identity *identity, struct span host);

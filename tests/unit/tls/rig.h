/* The TLS layer over streams in memory, in virtual time, with OpenSSL's client at the other end. */
#pragma once

#include <criterion/criterion.h>
#include <openssl/ssl.h>

#include "dataplane/base/bytes.h"
#include "dataplane/stream/tls/tls.h"

#define HANDSHAKE_TIMEOUT (10 * SECOND)
#define MAX_PEERS 64

struct peer {
    struct stream lower;
    struct bytes input; /* to the layer */
    size_t consumed;
    struct bytes output; /* from it: all that it ever wrote */
    bool is_closed;
    SSL *ssl;
    struct stream *secure; /* once it is accepted */
    unsigned wakings;
};

struct rig {
    struct wheel wheel;
    struct tls_tickets *tickets;
    struct tls_identity *identity; /* for a.example and *.wild.example */
    struct tls *tls;
    SSL_CTX *clients;
    struct peer peers[MAX_PEERS];
    unsigned peer_count;
};

extern struct rig rig;

void rig_start(void);
void rig_stop(void);
void rig_wait(uint64_t duration);

/* A stream that the layer has not been given yet. */
struct peer *peer_create(void);

/* A client whose hello waits in the layer's queue. `session` may be NULL. */
struct peer *peer_greet(int version, SSL_SESSION *session);

/* Gives the layer up to `most` bytes of what the client has written. */
void peer_deliver(struct peer *peer, size_t most);

/* Finishes its handshake, and takes its ticket. */
struct peer *peer_finish(struct peer *peer);

static inline size_t record_length(const char *header)
{
    return SSL3_RT_HEADER_LENGTH + ((uint8_t)header[3] << 8 | (uint8_t)header[4]);
}

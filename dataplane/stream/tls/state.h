/* What the files of the TLS layer share. Private to this folder. */
#pragma once

#include <stdatomic.h>

#include <openssl/err.h>
#include <openssl/ssl.h>

#include "dataplane/base/bytes.h"
#include "dataplane/base/pool.h"
#include "dataplane/stream/tls/tls.h"

#define RECORD_SIZE 16384

struct tls_identity {
    atomic_uint references;
    unsigned count;
    struct {
        X509 *certificate;
        STACK_OF(X509) * chain;
        EVP_PKEY *key;
    } items[TLS_MAX_CERTIFICATES];
    uint8_t fingerprint[SHA256_DIGEST_LENGTH]; /* of the certificates */
};

struct tls {
    struct tls_params params;
    SSL_CTX *server;
    BIO_METHOD *bio_method;
    EVP_CIPHER *ticket_cipher;
    EVP_MD *sha256;
    struct pool streams;
    struct pool inputs;
    struct list handshakes; /* clients', the oldest first */
    struct list hellos;     /* clients that have sent something, and have had no answer yet */
    struct list due;        /* all other streams whose handshake can go on */
    struct list readers;    /* streams that have an input buffer which may be empty */
    struct timer ticket_timer;
    struct tls_counters counters;

    struct tls_stream *writer; /* whose output is gathered */
    size_t gathered;
    char output[RECORD_SIZE];
};

struct tls_stream {
    struct stream stream;
    struct tls *tls;
    struct stream *lower;
    SSL *ssl;
    struct list pending; /* in `hellos` or `due` while it handshakes, later in `readers` */
    char *input;         /* a record's plaintext, or NULL */
    uint32_t input_start;
    uint32_t input_end;
    uint64_t last_write;
    uint32_t sent; /* since the last pause; saturates */
    int error;
    const char *failure;
    struct tls_identity *identity; /* a reference */
    struct bytes covered;          /* the last other tenant's host that it was found to cover */
    uint8_t idle_messages;         /* handshake messages since the last plaintext */
    bool is_server;
    bool is_handshaking;
    bool offers_http2;
    bool has_heard;
    bool has_answered; /* the costly part of a server's handshake is over */
    bool input_ended;
    bool output_ended;

    struct list member; /* in `handshakes` */
    struct timer timer; /* ends a client's handshake; later reports a failed write */
    uint64_t hello_deadline;
    struct tls_resumption *resumption;
};

extern const struct stream_operations tls_operations;

static inline struct tls_stream *tls_stream_of(const struct stream *stream)
{
    return CONTAINER_OF(stream, struct tls_stream, stream);
}

/* context.c: the protocol settings that servers and clients share. NULL if memory is short. */
SSL_CTX *context_create(const SSL_METHOD *method);
SSL_CTX *context_create_server(void);

/* identity.c: takes a reference, and drops the stream's earlier one. */
void identity_assign(struct tls_stream *secure, const struct tls_identity *identity);

/* trust.c */
SSL_CTX *trust_context(struct tls_trust *trust);

/* records.c: OpenSSL's way to the lower stream. */
BIO_METHOD *records_bio_method(void);

/* tls.c: a stream whose SSL reads and writes `lower`, not yet attached to it. */
struct tls_stream *tls_stream_create(struct tls *tls, SSL_CTX *context, struct stream *lower);

/* tls.c: leaves the lower stream alone. */
void tls_stream_free(struct tls_stream *secure);

/* tls.c: breaks the stream for OpenSSL's reason, unless it is broken already. */
void tls_stream_break(struct tls_stream *secure);

/* handshake.c */
void handshake_on_lower(struct stream *lower);

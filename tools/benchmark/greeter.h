/*
 * The least that a TLS 1.3 client can do, so that a benchmark of handshakes measures the server:
 * OpenSSL's own client costs more than its server. It offers only X25519 and AES-128-GCM, uses one
 * key for every connection and checks no certificate, so it protects nothing. RFC 8446.
 */
#pragma once

#include <openssl/evp.h>

#include "dataplane/base/span.h"
#include "dataplane/base/text.h"

#define HASH_SIZE 32
#define RECORD_HEADER_SIZE 5
#define MAX_TICKET_SIZE 1024

/* What all connections share. Starts zeroed. */
struct greeter {
    const char *host;
    bool resumes; /* with the first ticket that it is given */
    EVP_MD *hash;
    EVP_CIPHER *cipher;
    EVP_MAC_CTX *mac;
    EVP_PKEY_CTX *exchange;
    EVP_PKEY *peer;
    uint8_t public_key[HASH_SIZE];
    uint8_t ticket[MAX_TICKET_SIZE];
    size_t ticket_length;
    uint8_t ticket_secret[HASH_SIZE];
};

struct direction {
    EVP_CIPHER_CTX *cipher;
    uint8_t secret[HASH_SIZE];
    uint8_t iv[12];
    uint64_t sequence;
};

/* One connection at a time. Starts zeroed. */
struct greeting {
    struct greeter *greeter;
    EVP_MD_CTX *transcript;
    uint8_t secret[HASH_SIZE]; /* the key schedule's latest */
    struct direction in, out;
    bool is_resumed;
    bool is_done;
};

bool greeter_init(struct greeter *greeter, const char *host, bool resumes);
void greeter_release(struct greeter *greeter);

/* Begins a connection, and adds its hello to `out`. */
void greeting_start(struct greeting *greeting, struct greeter *greeter, struct text *out);
void greeting_release(struct greeting *greeting);

/*
 * Takes one whole record, which it decrypts in place, and adds any answer to `out`. Sets `data` to
 * the application data in it. Returns why the connection cannot go on, or NULL.
 */
const char *greeting_take(struct greeting *greeting, uint8_t *record, size_t length,
                          struct text *out, struct span *data);

/* Once it is done: adds a record of application data to `out`. */
void greeting_send(struct greeting *greeting, struct span data, struct text *out);

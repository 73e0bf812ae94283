/* The certificates that a tenant shows its clients: one for each kind of key. Immutable. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/error.h"

#define TLS_MAX_CERTIFICATES 4

struct tls_identity;

struct tls_identity *tls_identity_create(void);

/* Connections keep their own references, so they may outlive it. */
void tls_identity_free(struct tls_identity *identity);

/*
 * Adds a PEM certificate with its chain, and its PEM key. Returns -EKEYREJECTED if the fault is the
 * key's, and another error if it is the certificate's.
 */
int tls_identity_add(struct tls_identity *identity, const char *certificate_path,
                     const char *key_path, struct error *error);

/* Says so, if the last certificate added has expired or is not valid yet. */
bool tls_identity_is_out_of_date(const struct tls_identity *identity, struct error *warning);

/* Whether the last certificate added is for this host. For "*.example", whether for all of them. */
bool tls_identity_names(const struct tls_identity *identity, const char *host);

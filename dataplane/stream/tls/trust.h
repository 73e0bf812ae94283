/* How Berth checks an origin's certificate. Immutable, and shared by the workers. */
#pragma once

#include <stdbool.h>

#include "dataplane/base/error.h"

struct tls_trust;

/* `ca_path` is a PEM file of authorities; with NULL, the system's are trusted. */
struct tls_trust *tls_trust_create(const char *ca_path, bool verify, struct error *error);

struct tls_trust *tls_trust_retain(struct tls_trust *trust);

/* Drops a reference; takes NULL. Connections keep their own. */
void tls_trust_release(struct tls_trust *trust);

/*
 * The keys that seal session tickets, shared by all workers so that a ticket works on any. A key
 * seals for one period and opens for two more; then it is erased, and nothing can derive it again.
 */
#pragma once

#include <stdint.h>

#include "dataplane/base/clock.h"

#define TLS_TICKET_PERIOD (3600 * SECOND)

struct tls_tickets;

struct ticket_key {
    uint8_t name[16];
    uint8_t cipher[32];
    uint8_t mac[32];
};

struct tls_tickets *tls_tickets_create(void);
void tls_tickets_destroy(struct tls_tickets *tickets);

/* Any thread. Copies the key that seals now; fails only if there is no randomness. */
int tls_tickets_current(struct tls_tickets *tickets, uint64_t now, struct ticket_key *key);

/* Any thread. Copies the key of this name, and returns its age in periods, or -ENOENT. */
int tls_tickets_find(struct tls_tickets *tickets, uint64_t now, const uint8_t *name,
                     struct ticket_key *key);

/* Any thread. Erases the keys whose time is over, even if no handshake comes. */
void tls_tickets_expire(struct tls_tickets *tickets, uint64_t now);

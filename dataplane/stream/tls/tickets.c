#include "dataplane/stream/tls/tickets.h"

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#define KEPT_KEYS 3

struct tls_tickets {
    pthread_mutex_t lock; /* taken in handshakes only */
    struct {
        struct ticket_key key;
        uint64_t period;
        bool is_set;
    } slots[KEPT_KEYS];
};

struct tls_tickets *tls_tickets_create(void)
{
    struct tls_tickets *tickets = calloc(1, sizeof(*tickets));
    if (tickets)
        pthread_mutex_init(&tickets->lock, NULL);
    return tickets;
}

void tls_tickets_destroy(struct tls_tickets *tickets)
{
    if (!tickets)
        return;
    pthread_mutex_destroy(&tickets->lock);
    explicit_bzero(tickets, sizeof(*tickets));
    free(tickets);
}

/* Takes the lock, and returns the present period. */
static uint64_t enter(struct tls_tickets *tickets, uint64_t now)
{
    uint64_t period = now / TLS_TICKET_PERIOD;
    pthread_mutex_lock(&tickets->lock);
    for (unsigned i = 0; i < KEPT_KEYS; i++)
        if (tickets->slots[i].is_set && tickets->slots[i].period + KEPT_KEYS <= period)
            explicit_bzero(&tickets->slots[i], sizeof(tickets->slots[i]));
    return period;
}

void tls_tickets_expire(struct tls_tickets *tickets, uint64_t now)
{
    enter(tickets, now);
    pthread_mutex_unlock(&tickets->lock);
}

int tls_tickets_current(struct tls_tickets *tickets, uint64_t now, struct ticket_key *key)
{
    uint64_t period = enter(tickets, now);
    __typeof__(tickets->slots[0]) *slot = &tickets->slots[period % KEPT_KEYS];
    if (!slot->is_set) {
        slot->is_set = getentropy(&slot->key, sizeof(slot->key)) == 0;
        slot->period = period;
    }
    *key = slot->key;
    int result = slot->is_set ? 0 : -EIO;
    pthread_mutex_unlock(&tickets->lock);
    return result;
}

int tls_tickets_find(struct tls_tickets *tickets, uint64_t now, const uint8_t *name,
                     struct ticket_key *key)
{
    uint64_t period = enter(tickets, now);
    int age = -ENOENT;
    for (unsigned i = 0; i < KEPT_KEYS; i++) {
        if (tickets->slots[i].is_set &&
            memcmp(tickets->slots[i].key.name, name, sizeof(key->name)) == 0) {
            *key = tickets->slots[i].key;
            /* Another worker's clock may be a moment ahead of ours. */
            age = period > tickets->slots[i].period ? (int)(period - tickets->slots[i].period) : 0;
        }
    }
    pthread_mutex_unlock(&tickets->lock);
    return age;
}

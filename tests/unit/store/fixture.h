/* A store in a small DPDK heap, and objects whose every byte follows from their name. */
#pragma once

#include "dataplane/cache/cache.h"

#define TENANTS 2

struct store *fixture_open(unsigned workers, uint64_t capacity);

/* Checks that, once everything is purged, every byte is back in its arena. */
void fixture_close(struct store *store);

/* Runs all workers from this thread until their mail and their long jobs are done. */
void fixture_settle(struct store *store);

/* The key borrows `url`. */
struct key fixture_key(const struct store *store, unsigned tenant, const char *url);

char fixture_byte(uint64_t digest, uint64_t offset);

/* Packed if small. `fields` may be NULL. NULL if the arena is full. */
struct object *fixture_object(struct cache *cache, const struct key *key, const char *selector,
                              const char *fields, uint64_t length);
struct object *fixture_claim(struct cache *cache, const struct key *key);

bool fixture_is_intact(const struct object *object);

/* The first member of the key's chain that a look-up would accept. */
struct object *fixture_find(struct cache *cache, const struct key *key);

/* Runs a purge to its end, and returns how many responses it removed. */
uint64_t fixture_purge(struct store *store, enum purge_scope scope, unsigned tenant,
                       const char *subject, uint64_t time);

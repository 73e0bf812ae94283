/*
 * One worker's access to the whole store. It reads any shard directly. A change goes to the shard's
 * owner: at once if that is this worker, otherwise by mail. No function here calls a waiter; only
 * cache_poll does.
 */
#pragma once

#include "dataplane/cache/outdated.h"
#include "dataplane/cache/pins.h"
#include "dataplane/cache/store.h"

#define WAITER_BUCKETS 1024

/* Someone on this worker who waits for a body to change. Its link starts initialised. */
struct waiter {
    struct list link;
    const struct body *body;
    void (*wake)(struct waiter *waiter);
};

struct cache {
    _Alignas(CACHE_LINE) struct store *store;
    struct shard *shard;
    struct mailbox *mailbox;
    unsigned worker;
    unsigned worker_count;
    uint64_t next_quiescence;
    uint64_t next_sweep;
    uint64_t versions_made;
    uint64_t orphans_cleared; /* slices of the oldest entry of the shard's orphans */
    struct cache_counters counters;
    struct pins pins;
    struct outdated outdated;
    struct list waiters[WAITER_BUCKETS];
};

int cache_init(struct cache *cache, struct store *store, unsigned worker);
void cache_release(struct cache *cache);

/* A worker looks things up only while online, and goes offline to nap. */
void cache_go_online(struct cache *cache);
void cache_go_offline(struct cache *cache);

/*
 * Once in each loop, at a point where the worker keeps no pointer from a look-up: reports that to
 * RCU, reads the mail, and steps the shard's long jobs. Returns 0 if there was no work.
 */
unsigned cache_poll(struct cache *cache, uint64_t now);

/* At the end of each loop: lets the other workers see the mail. */
void cache_flush(struct cache *cache);

/* Whether memory waits on time or on other workers, so that a nap should be short. */
bool cache_is_unsettled(const struct cache *cache);

static inline struct shard *cache_shard_of(const struct cache *cache, uint64_t digest)
{
    return &cache->store->shards[key_shard(digest, cache->worker_count)];
}

/* The chain of a digest. Walk it with object_next, and use what object_answers accepts. */
static inline struct object *cache_find(const struct cache *cache, uint64_t digest)
{
    return index_find(&cache_shard_of(cache, digest)->index, digest);
}

/* The chains of up to INDEX_BULK digests. */
void cache_find_bulk(const struct cache *cache, const uint64_t *digests, unsigned count,
                     struct object **chains);

/* The most that one object under this key can occupy: its tenant's share of its shard. */
uint64_t cache_quota_for(const struct cache *cache, const struct key *key);

/*
 * Asks for a claim to be listed, provided that `seen` is still the front of its chain. So of all
 * the workers that miss together, one wins. The answer is in object_listing, and is announced.
 */
void cache_claim(struct cache *cache, struct object *claim, const struct object *seen);

/* Offers an object whose fetch began at `began`. The answer is in object_listing. */
void cache_publish(struct cache *cache, struct object *object, uint64_t began);

/* Offers an object in the place of one with the same key, if that is still listed. */
void cache_replace(struct cache *cache, struct object *object, struct object *old, uint64_t began);

/* Has an object that has grown charged at its present size. */
void cache_resize(struct cache *cache, struct object *object);

/* An owner obeys in order, so a claim's removal, which it announces, follows the answers above. */
void cache_remove(struct cache *cache, struct object *object);

/* Hides every variant of a URL from all workers at once, and has them removed. */
void cache_invalidate(struct cache *cache, const struct key *key, uint64_t time);

/* Reports that the key's arena had no room for `bytes`, so that its owner evicts. */
void cache_report_pressure(struct cache *cache, const struct key *key, uint64_t bytes);

/* A name for a sliced body that no other has had. */
uint64_t cache_new_version(struct cache *cache);

/* Has the waiter woken, once, when the body changes after the progress that gave `changes`. */
void cache_watch(struct cache *cache, struct waiter *waiter, struct body *body, uint32_t changes);

/* Wakes the body's waiters on every worker. */
void cache_announce(struct cache *cache, struct body *body);

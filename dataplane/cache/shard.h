/*
 * One worker's part of the store, as its only writer sees it: which objects are listed, and what
 * they are charged. Every object in the index but a claim is also in its tenant's LFU.
 */
#pragma once

#include "dataplane/cache/counters.h"
#include "dataplane/cache/eviction/partitions.h"
#include "dataplane/cache/index.h"
#include "dataplane/cache/purges.h"

/* The slices of a body that has lost its last head. */
struct orphans {
    uint64_t version;
    uint64_t count;
    uint16_t tenant;
};

struct shard_params {
    uint64_t capacity;
    const uint64_t *quotas;
    unsigned tenant_count;
    uint32_t max_objects;
    uint32_t max_claims;
    uint32_t max_variants;
    int numa_node;
    struct rte_rcu_qsbr *rcu;
    struct cache_counters *counters;
};

struct shard {
    /* Any worker reads these. */
    struct arena *arena;
    struct partitions *partitions;
    struct index index;

    unsigned tenant_count;
    uint32_t max_variants;
    uint64_t slack;
    uint64_t next_survey; /* of the arena, for `is_pinned` */
    bool is_pinned;       /* the slack is taken by evicted objects that are still being sent */
    bool over_quota;
    struct cache_counters *counters;
    struct fifo orphans; /* of struct orphans, for the shard's user to clear away */
    struct fifo scans;   /* of struct purge_order * */
    uint32_t scan_position;
    struct purge_log purge_log;
};

uint64_t shard_memory_needed(uint64_t capacity, uint32_t max_objects, uint32_t max_claims);

/* `shard` starts zeroed. After a failure too, it must be released. */
int shard_init(struct shard *shard, const struct shard_params *params, struct error *error);

/* Drops the objects. The arena outlives this, since other shards' claims may refer into it. */
void shard_release(struct shard *shard);

/* Each of these answers the letter of the same name in mail.h. */
void shard_claim(struct shard *shard, struct object *claim, const void *seen);
void shard_publish(struct shard *shard, struct object *object, uint64_t began);
void shard_replace(struct shard *shard, struct object *object, struct object *old, uint64_t began);
void shard_resize(struct shard *shard, struct object *object);
void shard_remove(struct shard *shard, struct object *object);
void shard_invalidate(struct shard *shard, unsigned tenant, uint64_t digest, uint64_t time);
void shard_relieve(struct shard *shard, unsigned tenant, uint64_t bytes, uint64_t now);

/* Lists an object from a snapshot if it is hot enough, before the workers start. */
bool shard_restore(struct shard *shard, struct object *object, double heat);

void shard_set_quota(struct shard *shard, unsigned tenant, uint64_t quota);

/* Starts this shard's part of a purge. */
void shard_purge(struct shard *shard, struct purge_order *order);

/* Takes a bounded step of each long job: shrinking tenants and purging. Returns if any remains. */
bool shard_work(struct shard *shard);

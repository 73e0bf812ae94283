/*
 * Keys without their objects, ranked as a cache would rank them. A key's depth is the bytes of the
 * keys that rank at least as high, which is the size of the smallest cache that would hold it. So
 * one ranking answers for every cache size at once. A use takes O(log keys).
 */
#pragma once

#include "dataplane/messages.h"

#define SHADOW_MISS UINT64_MAX

struct shadow_key;

/* All zeros is an empty shadow. */
struct shadow {
    struct shadow_key *keys; /* by number; 0 stands for none */
    uint32_t *buckets;
    uint32_t capacity; /* of both arrays: a power of two */
    uint32_t count;
    uint32_t unused;
    uint32_t root;
    double clock;    /* in half-lives */
    bool overflowed; /* whether a key has been dropped for want of room */
};

struct shadow_rules {
    uint32_t max_keys;
    uint64_t max_bytes;
    double half_life; /* uses after which a use counts half; 0 ranks by recency alone */
};

/*
 * Counts a use at `now`, in seconds. Returns the bytes that ranked above the key before it, or
 * SHADOW_MISS if the key was unknown or its copy had expired. Without memory the key is not kept.
 */
uint64_t shadow_use(struct shadow *shadow, const struct shadow_rules *rules,
                    const struct key_sample *sample, uint32_t now);

/* Drops the lowest keys until fewer than `max_keys` remain. */
void shadow_limit(struct shadow *shadow, uint32_t max_keys);

/* Drops the keys last used before that second. Returns whether there were any. */
bool shadow_drop_idle(struct shadow *shadow, uint32_t before);

uint64_t shadow_bytes(const struct shadow *shadow);

/* Frees its memory and leaves it empty. */
void shadow_clear(struct shadow *shadow);

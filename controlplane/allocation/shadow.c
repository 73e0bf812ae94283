/* A treap ordered by score, whose nodes know their subtrees' bytes, beside a chained hash table. */
#include "controlplane/allocation/shadow.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/base/macros.h"
#include "dataplane/base/random.h"

#define FIRST_CAPACITY 8

enum {
    LOWER,
    HIGHER
};

struct shadow_key {
    double score; /* log2 of the sum of 2^clock over its uses, so scores never need ageing */
    uint64_t subtree_bytes;
    uint64_t digest;
    uint32_t child[2];
    uint32_t size;
    uint32_t expires;
    uint32_t used;
    uint32_t next; /* in its bucket, or among the unused */
    uint32_t heap_order;
};

/* Key numbers break ties, which makes the order total. */
static bool outranks(const struct shadow_key *keys, uint32_t a, uint32_t b)
{
    return keys[a].score > keys[b].score || (keys[a].score == keys[b].score && a > b);
}

/* Takes a key out of the tree, and returns the bytes that ranked above it. */
static uint64_t tree_remove(struct shadow *shadow, uint32_t key)
{
    struct shadow_key *keys = shadow->keys;
    uint64_t above = 0;
    uint32_t *link = &shadow->root;
    while (*link != key) {
        struct shadow_key *node = &keys[*link];
        bool side = outranks(keys, key, *link);
        if (side == LOWER)
            above += node->subtree_bytes - keys[node->child[LOWER]].subtree_bytes;
        node->subtree_bytes -= keys[key].size;
        link = &node->child[side];
    }
    uint32_t part[2] = {keys[key].child[LOWER], keys[key].child[HIGHER]};
    above += keys[part[HIGHER]].subtree_bytes;
    while (part[LOWER] && part[HIGHER]) {
        bool side = keys[part[HIGHER]].heap_order > keys[part[LOWER]].heap_order;
        struct shadow_key *top = &keys[part[side]];
        top->subtree_bytes += keys[part[!side]].subtree_bytes;
        *link = part[side];
        link = &top->child[!side];
        part[side] = *link;
    }
    *link = part[LOWER] | part[HIGHER];
    return above;
}

/* Divides the subtree at `rest` into the key's two children. */
static void tree_split(struct shadow_key *keys, uint32_t rest, uint32_t key)
{
    uint64_t bytes[2] = {0, 0};
    for (uint32_t at = rest; at;) {
        bool side = outranks(keys, at, key);
        uint32_t onward = keys[at].child[!side];
        bytes[side] += keys[at].subtree_bytes - keys[onward].subtree_bytes;
        at = onward;
    }
    keys[key].subtree_bytes = bytes[LOWER] + bytes[HIGHER] + keys[key].size;
    uint32_t *link[2] = {&keys[key].child[LOWER], &keys[key].child[HIGHER]};
    while (rest) {
        bool side = outranks(keys, rest, key);
        struct shadow_key *node = &keys[rest];
        uint64_t kept = node->subtree_bytes - keys[node->child[!side]].subtree_bytes;
        node->subtree_bytes = bytes[side];
        bytes[side] -= kept;
        *link[side] = rest;
        link[side] = &node->child[!side];
        rest = *link[side];
    }
    *link[LOWER] = *link[HIGHER] = 0;
}

static void tree_insert(struct shadow *shadow, uint32_t key)
{
    struct shadow_key *keys = shadow->keys;
    uint32_t *link = &shadow->root;
    while (*link && keys[*link].heap_order > keys[key].heap_order) {
        keys[*link].subtree_bytes += keys[key].size;
        link = &keys[*link].child[outranks(keys, key, *link)];
    }
    tree_split(keys, *link, key);
    *link = key;
}

/* The link that holds the digest's key, or the empty one at the end of its bucket. */
static uint32_t *link_to(const struct shadow *shadow, uint64_t digest)
{
    uint32_t *link = &shadow->buckets[random_mix(digest) & (shadow->capacity - 1)];
    while (*link && shadow->keys[*link].digest != digest)
        link = &shadow->keys[*link].next;
    return link;
}

static void release(struct shadow *shadow, uint32_t key)
{
    shadow->keys[key].next = shadow->unused;
    shadow->unused = key;
}

/* Doubles the arrays of a shadow that has no unused key. */
static bool grow(struct shadow *shadow)
{
    uint32_t old = shadow->capacity;
    uint32_t capacity = old ? 2 * old : FIRST_CAPACITY;
    uint32_t *buckets = calloc(capacity, sizeof(*buckets));
    struct shadow_key *keys = buckets ? realloc(shadow->keys, capacity * sizeof(*keys)) : NULL;
    if (!keys) {
        free(buckets);
        return false;
    }
    memset(keys + old, 0, (capacity - old) * sizeof(*keys));
    free(shadow->buckets);
    shadow->keys = keys;
    shadow->buckets = buckets;
    shadow->capacity = capacity;
    for (uint32_t key = capacity - 1; key > 0; key--) {
        if (key >= old) {
            keys[key].heap_order = (uint32_t)random_mix(key);
            release(shadow, key);
        } else {
            keys[key].next = 0;
            *link_to(shadow, keys[key].digest) = key;
        }
    }
    return true;
}

static void drop(struct shadow *shadow, uint32_t key)
{
    tree_remove(shadow, key);
    *link_to(shadow, shadow->keys[key].digest) = shadow->keys[key].next;
    release(shadow, key);
    shadow->count--;
}

static void drop_lowest(struct shadow *shadow)
{
    uint32_t key = shadow->root;
    while (shadow->keys[key].child[LOWER])
        key = shadow->keys[key].child[LOWER];
    drop(shadow, key);
}

bool shadow_drop_idle(struct shadow *shadow, uint32_t before)
{
    uint32_t count = shadow->count;
    for (uint32_t bucket = 0; bucket < shadow->capacity; bucket++) {
        for (uint32_t key = shadow->buckets[bucket], next; key; key = next) {
            next = shadow->keys[key].next;
            if (shadow->keys[key].used < before)
                drop(shadow, key);
        }
    }
    return shadow->count < count;
}

void shadow_limit(struct shadow *shadow, uint32_t max_keys)
{
    while (shadow->count > 0 && shadow->count >= max_keys) {
        drop_lowest(shadow);
        shadow->overflowed = true;
    }
}

/* A key that is in the table but not yet in the tree, or 0. Number 0 takes one of `max_keys`. */
static uint32_t add_key(struct shadow *shadow, const struct shadow_rules *rules, uint64_t digest)
{
    while (shadow->count > 0 && shadow_bytes(shadow) > rules->max_bytes)
        drop_lowest(shadow);
    shadow_limit(shadow, rules->max_keys - 1);
    if (!shadow->unused && !grow(shadow))
        return 0;
    uint32_t number = shadow->unused;
    struct shadow_key *key = &shadow->keys[number];
    shadow->unused = key->next;
    shadow->count++;
    *key = (struct shadow_key){.score = -INFINITY, .digest = digest, .heap_order = key->heap_order};
    *link_to(shadow, digest) = number;
    return number;
}

uint64_t shadow_use(struct shadow *shadow, const struct shadow_rules *rules,
                    const struct key_sample *sample, uint32_t now)
{
    uint64_t above = SHADOW_MISS;
    uint32_t number = shadow->count ? *link_to(shadow, sample->digest) : 0;
    if (number)
        above = tree_remove(shadow, number);
    else
        number = add_key(shadow, rules, sample->digest);
    if (!number)
        return SHADOW_MISS;

    struct shadow_key *key = &shadow->keys[number];
    if (now >= key->expires) {
        above = SHADOW_MISS;
        key->expires = (uint32_t)MIN_OF((uint64_t)now + sample->lifetime, UINT32_MAX);
    }
    if (rules->half_life > 0) {
        shadow->clock += 1 / rules->half_life;
        key->score = shadow->clock + log2(1 + exp2(key->score - shadow->clock));
    } else {
        key->score = ++shadow->clock;
    }
    key->size = sample->size;
    key->used = now;
    tree_insert(shadow, number);
    return above;
}

uint64_t shadow_bytes(const struct shadow *shadow)
{
    return shadow->root ? shadow->keys[shadow->root].subtree_bytes : 0;
}

void shadow_clear(struct shadow *shadow)
{
    free(shadow->keys);
    free(shadow->buckets);
    *shadow = (struct shadow){0};
}

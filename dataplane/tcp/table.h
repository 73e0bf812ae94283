/*
 * Finds a flow's connection or TIME_WAIT entry: open addressing with linear probing, under a keyed
 * hash. A slot takes eight bytes, because it names its entry by its place in a pool.
 */
#pragma once

#include "dataplane/base/macros.h"
#include "dataplane/net/segment.h"

enum entry_kind {
    ENTRY_CONNECTION,
    ENTRY_TIME_WAIT,
    ENTRY_KINDS,
};

#define TABLE_KEY_WORDS 4

struct table_slot {
    uint32_t hash;
    uint32_t used : 1;
    uint32_t kind : 1;
    uint32_t line : 30; /* cache lines from the first entry of its kind */
};

struct tcp_table {
    struct table_slot *slots;
    uint32_t mask;
    /* The flow in each pool's first item. Items are whole cache lines. */
    char *first_flow[ENTRY_KINDS];
    uint64_t key[TABLE_KEY_WORDS];
};

/* The caller fills `first_flow`, and never adds more than `capacity` entries. */
int tcp_table_init(struct tcp_table *table, size_t capacity, const uint64_t key[TABLE_KEY_WORDS]);
void tcp_table_release(struct tcp_table *table);

/* `flow` is the one inside the entry. */
void tcp_table_add(struct tcp_table *table, uint32_t hash, enum entry_kind kind,
                   const struct flow *flow);
void tcp_table_remove(struct tcp_table *table, uint32_t hash, const struct flow *flow);

static inline uint64_t table_fold(uint64_t a, uint64_t b)
{
    unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* Every factor is masked by the key, and no hash leaves the process. */
static inline uint32_t table_hash(const struct tcp_table *table, const struct flow *flow)
{
    uint64_t words[3];
    _Static_assert(sizeof(words) == sizeof(*flow), "a flow is three words");
    memcpy(words, flow, sizeof(words));
    uint64_t address = table_fold(words[0] ^ table->key[0], words[1] ^ table->key[1]);
    uint64_t hash = table_fold(address ^ table->key[2], words[2] ^ table->key[3]);
    return (uint32_t)(hash ^ hash >> 32);
}

static inline struct flow *table_flow(const struct tcp_table *table, struct table_slot slot)
{
    return (struct flow *)(table->first_flow[slot.kind] + (size_t)slot.line * CACHE_LINE);
}

/* The first slot with this hash, or an unused one: a guess that reads no entry, for prefetching. */
static inline struct table_slot table_guess(const struct tcp_table *table, uint32_t hash)
{
    for (uint32_t i = hash;; i++) {
        struct table_slot slot = table->slots[i & table->mask];
        if (!slot.used || slot.hash == hash)
            return slot;
    }
}

/* The flow's slot, or an unused one. */
static inline struct table_slot table_find(const struct tcp_table *table, uint32_t hash,
                                           const struct flow *flow)
{
    for (uint32_t i = hash;; i++) {
        struct table_slot slot = table->slots[i & table->mask];
        if (!slot.used ||
            (slot.hash == hash && memcmp(table_flow(table, slot), flow, sizeof(*flow)) == 0))
            return slot;
    }
}

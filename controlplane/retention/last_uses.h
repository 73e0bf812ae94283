/* When each of some keys was last used: a hash table that grows as needed. Pure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct last_use {
    uint64_t digest;
    uint64_t time;
    uint64_t expires; /* when its copy goes stale */
    uint64_t size;    /* 0 marks an empty place */
};

/* A zeroed one is empty. */
struct last_uses {
    struct last_use *places;
    size_t capacity; /* 0, or a power of two */
    size_t count;
};

/* The key's entry; a new one has size 0, and the caller must give it another. NULL without memory.
 */
struct last_use *last_uses_enter(struct last_uses *uses, uint64_t digest);

/* Removes keys last used before `time`, and those whose digests' low halves reach `threshold`. */
void last_uses_prune(struct last_uses *uses, uint64_t time, uint64_t threshold);

/* Leaves it empty. */
void last_uses_release(struct last_uses *uses);

/*
 * One budget for all of a stack's buffers and loss-recovery state. Each use may fill only a part of
 * it, so the last bytes always remain for the work that frees memory.
 */
#pragma once

#include <stdbool.h>

#include "dataplane/base/pool.h"

enum block_size {
    BLOCK_SMALL,
    BLOCK_MEDIUM,
    BLOCK_LARGE,
    BLOCK_SIZES,
};

#define BLOCK_BYTES(size) ((size_t)64 << (3 * (size)))

/* In eighths of the budget. */
enum memory_level {
    MEMORY_SPARE = 4,    /* out-of-order input, which the peer can send again */
    MEMORY_PLENTY = 6,   /* past it, queues are kept short and stalled connections are reset */
    MEMORY_ORDINARY = 7, /* new input and output */
    MEMORY_RESERVE = 8,  /* delivering what was already taken in */
};

struct tcp_memory {
    size_t used;
    size_t eighth;
    struct pool pools[BLOCK_SIZES];
};

static inline int memory_init(struct tcp_memory *memory, size_t budget)
{
    *memory = (struct tcp_memory){.eighth = budget / 8};
    for (unsigned size = 0; size < BLOCK_SIZES; size++) {
        int result = pool_init(&memory->pools[size], BLOCK_BYTES(size), budget / BLOCK_BYTES(size));
        if (result < 0)
            return result;
    }
    return 0;
}

static inline void memory_release(struct tcp_memory *memory)
{
    for (unsigned size = 0; size < BLOCK_SIZES; size++)
        pool_release(&memory->pools[size]);
}

static inline bool memory_allows(const struct tcp_memory *memory, size_t bytes,
                                 enum memory_level level)
{
    return memory->used + bytes <= memory->eighth * level;
}

/* Cannot fail once memory_allows has agreed, since each pool could hold the whole budget. */
static inline void *memory_take(struct tcp_memory *memory, enum block_size size)
{
    void *block = pool_take(&memory->pools[size]);
    if (!block)
        __builtin_trap();
    memory->used += BLOCK_BYTES(size);
    return block;
}

static inline void memory_give(struct tcp_memory *memory, void *block, enum block_size size)
{
    memory->used -= BLOCK_BYTES(size);
    pool_give(&memory->pools[size], block);
}

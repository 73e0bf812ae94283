/*
 * A count of an object's hits in one byte, for operators. The LFU's own stops at 15 until eviction
 * looks at the object, so it cannot tell the most requested objects apart.
 *
 * The count is exact up to 32. Beyond, it rises by chance, in eight steps for each doubling, as in
 * Morris's approximate counter. So n hits write about 8 log2(n) times, a hot object's cache line
 * stays shared, and the estimate is unbiased, with a standard deviation of about a fifth.
 */
#pragma once

#include <stdint.h>

#define TALLY_EXACT 32
#define TALLY_STEPS 8 /* for each doubling */

/* log2 of the hits that the next step stands for; above TALLY_EXACT. */
static inline unsigned tally_shift(unsigned tally)
{
    return tally / TALLY_STEPS - TALLY_EXACT / TALLY_STEPS + 2;
}

/* Any thread, with `draws` of its own, which may start at any value. */
static inline void tally_add(uint8_t *tally, uint64_t *draws)
{
    /* Relaxed, and no read-modify-write: the count guards no data, and a race miscounts a hit. */
    unsigned value = __atomic_load_n(tally, __ATOMIC_RELAXED);
    if (value >= TALLY_EXACT) {
        *draws = *draws * 6364136223846793005ULL + 1; /* only its high bits are random enough */
        if (*draws >> (64 - tally_shift(value)) != 0 || value == UINT8_MAX)
            return;
    }
    __atomic_store_n(tally, value + 1, __ATOMIC_RELAXED);
}

static inline uint64_t tally_hits(const uint8_t *tally)
{
    unsigned value = __atomic_load_n(tally, __ATOMIC_RELAXED); /* as in tally_add */
    if (value < TALLY_EXACT)
        return value;
    return (uint64_t)(TALLY_STEPS + value % TALLY_STEPS) << tally_shift(value);
}

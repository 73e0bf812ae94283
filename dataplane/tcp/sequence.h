/* Order among 32-bit numbers that wrap: sequence numbers and timestamps. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The sequence numbers from `start` up to, but without, `end`. */
struct interval {
    uint32_t start;
    uint32_t end;
};

static inline bool is_before(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b) < 0;
}

static inline bool is_after(uint32_t a, uint32_t b)
{
    return is_before(b, a);
}

/* Both ends count. */
static inline bool is_between(uint32_t number, uint32_t first, uint32_t last)
{
    return number - first <= last - first;
}

static inline uint32_t earlier_of(uint32_t a, uint32_t b)
{
    return is_before(a, b) ? a : b;
}

static inline uint32_t later_of(uint32_t a, uint32_t b)
{
    return is_after(a, b) ? a : b;
}

/* How far `to` lies ahead of `from`; 0 if it does not. */
static inline uint32_t distance_ahead(uint32_t from, uint32_t to)
{
    return is_after(to, from) ? to - from : 0;
}

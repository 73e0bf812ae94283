/* A seeded generator (SplitMix64) for learners, simulations and tests. Not for secrets. */
#pragma once

#include <stdint.h>

struct random {
    uint64_t state;
};

/* Spreads the bits of a number; a bijection. */
static inline uint64_t random_mix(uint64_t value)
{
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9ULL;
    value = (value ^ (value >> 27)) * 0x94d049bb133111ebULL;
    return value ^ (value >> 31);
}

static inline struct random random_seeded(uint64_t seed)
{
    return (struct random){random_mix(seed)};
}

static inline uint64_t random_next(struct random *random)
{
    return random_mix(random->state += 0x9e3779b97f4a7c15ULL);
}

/* Uniform in [0, bound). */
static inline uint64_t random_below(struct random *random, uint64_t bound)
{
    return (uint64_t)(((unsigned __int128)random_next(random) * bound) >> 64);
}

/* Uniform in [0, 1). */
static inline double random_unit(struct random *random)
{
    return (double)(random_next(random) >> 11) * 0x1p-53;
}

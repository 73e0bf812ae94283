/* An allocator steering the real LFU under scripted traffic, with its invariants checked each step.
 */
#pragma once

#include "tools/sim/alloc/cache.h"

#define RIG_TENANTS 8

enum pattern {
    PATTERN_ZIPF, /* uniform if the exponent is 0 */
    PATTERN_LOOP,
    PATTERN_SCAN, /* no key twice */
};

struct traffic {
    unsigned rate; /* requests a second */
    enum pattern pattern;
    double exponent;
    uint64_t objects;
    uint32_t size;      /* default 1 */
    bool mixed_sizes;   /* from 1 byte to twice `size` */
    uint32_t lifetime;  /* default: for ever */
    double uncacheable; /* the part of the requests */
    double bypassing;   /* the part that miss although their object is stored */
};

/* A test sets `scenario`'s parameters before the first rig_run, and the rest at any time. */
struct rig {
    struct scenario *scenario;
    struct traffic traffic[RIG_TENANTS];
    double sample_loss;

    struct allocator *allocator;
    struct tenant_cache *cache;
    struct random random;
    uint32_t seconds;
    uint64_t played[RIG_TENANTS];
    uint64_t thresholds[RIG_TENANTS]; /* a step behind the allocator's */
    struct tenant_figures figures[RIG_TENANTS];
};

struct rig rig_make(enum allocation_policy policy, unsigned tenants, uint32_t slots);
void rig_free(struct rig *rig);

/* Plays so many seconds, and returns their miss ratio. */
double rig_run(struct rig *rig, unsigned seconds);

uint32_t rig_slots(const struct rig *rig, unsigned tenant);
uint64_t rig_moved(const struct rig *rig);

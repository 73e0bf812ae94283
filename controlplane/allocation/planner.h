/*
 * Divides slots so that the sum of the tenants' worths is as high as a greedy search can make it.
 * Each grant is the stretch of a bid with the best worth for each slot, however far ahead it ends,
 * so a cliff is seen from its foot. For concave bids the result is the optimum.
 */
#pragma once

#include "dataplane/base/macros.h"

#include <stdbool.h>
#include <stdint.h>

struct bid_point {
    double worth;
    uint32_t slots;
    uint32_t next; /* the planner's own */
};

/* What slots are worth to a tenant: straight lines between points, from its least to its most. */
struct bid {
    struct bid_point *points; /* at least one, by rising slots */
    unsigned count;
};

/*
 * Fills `slots` for each of `count` bids, whose first points must fit in `total` together. Slots
 * that add nothing to any bid are left out.
 */
void planner_divide(struct bid *bids, unsigned count, uint32_t total, uint32_t *slots);

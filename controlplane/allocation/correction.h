/*
 * What SARSA learns about one tenant: how far its real savings at each size are from what its curve
 * promised. The correction is linear in its features: the curve itself, and a ramp for each
 * doubling of slots. What is learned at one size thus carries over to sizes not yet tried.
 */
#pragma once

#include <stdint.h>

#define CORRECTION_RAMPS 33

/* All zeros corrects nothing. Savings are given as fractions of the tenant's storable traffic. */
struct correction {
    double scale;
    double ramps[CORRECTION_RAMPS];
    double below[CORRECTION_RAMPS]; /* the sum of the ramps before each */
};

/* The corrected savings with `slots`, for which the curve promises `promised`. */
double correction_apply(const struct correction *correction, uint32_t slots, double promised);

/* Moves the corrected savings at that size by `change`. */
void correction_learn(struct correction *correction, uint32_t slots, double promised,
                      double change);

/* Multiplies the correction by `factor`, so that a size found wanting is tried again some day. */
void correction_fade(struct correction *correction, double factor);

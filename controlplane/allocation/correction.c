#include "controlplane/allocation/correction.h"

#include <math.h>

/* The height of a ramp as a feature. Small, so that an error is first put down to the scale. */
#define RAMP_HEIGHT 0.02

/* The curve is never written off altogether, nor believed many times over. */
#define MIN_SCALE (-0.95)
#define MAX_SCALE 1.0

/* A size has climbed all the ramps before `ramp`, and `part` of that one. */
struct position {
    unsigned ramp;
    double part;
};

static struct position position_of(uint32_t slots)
{
    uint64_t place = (uint64_t)slots + 1;
    unsigned ramp = 63 - __builtin_clzll(place);
    return (struct position){ramp, (double)place / (double)(1ULL << ramp) - 1};
}

double correction_apply(const struct correction *correction, uint32_t slots, double promised)
{
    struct position at = position_of(slots);
    return promised * (1 + correction->scale) + correction->below[at.ramp] +
           at.part * correction->ramps[at.ramp];
}

static void sum_ramps(struct correction *correction)
{
    for (unsigned ramp = 1; ramp < CORRECTION_RAMPS; ramp++)
        correction->below[ramp] = correction->below[ramp - 1] + correction->ramps[ramp - 1];
}

/* A step along the gradient, normalised by the features' length. */
void correction_learn(struct correction *correction, uint32_t slots, double promised, double change)
{
    if (slots == 0)
        return;
    struct position at = position_of(slots);
    double square = RAMP_HEIGHT * RAMP_HEIGHT;
    double step = change / (promised * promised + square * (at.ramp + at.part * at.part));
    correction->scale = fmax(MIN_SCALE, fmin(correction->scale + step * promised, MAX_SCALE));
    for (unsigned ramp = 0; ramp <= at.ramp; ramp++)
        correction->ramps[ramp] += step * square * (ramp < at.ramp ? 1 : at.part);
    sum_ramps(correction);
}

static double faded(double weight, double factor)
{
    return fabs(weight) > 1e-12 ? weight * factor : 0;
}

void correction_fade(struct correction *correction, double factor)
{
    correction->scale = faded(correction->scale, factor);
    for (unsigned ramp = 0; ramp < CORRECTION_RAMPS; ramp++)
        correction->ramps[ramp] = faded(correction->ramps[ramp], factor);
    sum_ramps(correction);
}

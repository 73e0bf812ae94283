/*
 * Draws ranks from a Zipf law in constant time and memory, by rejection-inversion (Hörmann and
 * Derflinger, 1996). Rank r, from 0, has a chance in proportion to (r + 1)^-exponent.
 */
#pragma once

#include "dataplane/base/random.h"

#define ZIPF_MAX_CATALOGUE (1ULL << 40)
#define ZIPF_MAX_EXPONENT 100.0

/* Constant once made, so threads may share one. */
struct zipf {
    double exponent;
    uint64_t catalogue;
    double area_first;
    double area_last;
    double squeeze;
};

/* The exponent is 0 (uniform) or more, and the catalogue 1 or more. */
struct zipf zipf_make(double exponent, uint64_t catalogue);

/* A rank in [0, catalogue). */
uint64_t zipf_draw(const struct zipf *zipf, struct random *random);

/* The share of requests that go to the `count` most popular objects, in constant time. */
double zipf_mass(const struct zipf *zipf, uint64_t count);

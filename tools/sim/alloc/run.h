/* One pass of a scenario through the daemon's allocator and a cache, and what it cost. */
#pragma once

#include "tools/sim/alloc/scenario.h"
#include "tools/sim/progress.h"

/* Weighted traffic over some time. With the real cache a refill is a miss that is not nominal. */
struct costs {
    double traffic;
    double nominal;
    double perturbation;
};

static inline double costs_fraction(const struct costs *costs, double part)
{
    return costs->traffic > 0 ? part / costs->traffic : 0;
}

static inline double costs_total(const struct costs *costs)
{
    return costs_fraction(costs, costs->nominal + costs->perturbation);
}

#define RUN_MAX_PERIODS 120

struct period {
    double end; /* seconds */
    struct costs costs;
    uint32_t slots[MAX_TENANTS]; /* at its end */
};

struct run {
    struct costs costs; /* after the warm-up */
    uint64_t steps;
    double decision_seconds; /* processor time in all steps, and in the longest */
    double longest_decision;
    unsigned period_count; /* the whole run, in parts of equal length */
    struct period periods[RUN_MAX_PERIODS];
};

/* Runs the scenario's policy. The caller frees the result. */
struct run *run_policy(const struct scenario *scenario, struct progress *progress,
                       struct error *error);

/*
 * Runs the real cache with fixed shares, which may add up to more than the scenario's cache, or
 * undivided if `slots` is NULL. Fills each tenant's `costs` after the warm-up.
 */
int run_fixed(const struct scenario *scenario, const uint32_t *slots, struct costs *costs,
              struct progress *progress, struct error *error);

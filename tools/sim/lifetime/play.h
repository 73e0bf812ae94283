/*
 * Plays one workload under each way of choosing lifetimes, in a cache without a bound. All pay
 * alike from the first request on: for each fetch, and for each hit on a version that is outdated.
 */
#pragma once

#include "controlplane/lifetime/settings.h"
#include "tools/sim/lifetime/workload.h"

#define PLAY_PERIODS 48

enum contender {
    CONTENDER_LEARNED,
    CONTENDER_REFERENCE,
    CONTENDER_BEST_FIXED, /* the one action for all routes that turns out the cheapest */
    CONTENDER_ORACLE,     /* for each route, the one action that turns out the cheapest */
    CONTENDER_COUNT,
};

extern const char *const contender_names[CONTENDER_COUNT];

struct bill {
    uint64_t requests;
    uint64_t fetches;
    uint64_t stale;
    double cost;
};

struct play_result {
    struct bill total;
    struct bill periods[PLAY_PERIODS]; /* equal parts of the run */
    struct bill classes[CHANGING_MAX_CLASSES];
    uint64_t last_actions[CHANGING_MAX_CLASSES][LIFETIME_ACTIONS]; /* routes */
};

struct contest {
    struct play_result results[CONTENDER_COUNT];
    struct bill fixed[LIFETIME_ACTIONS];
    unsigned best_fixed;
    uint64_t period; /* the length of one */
};

/* -ENOMEM if memory is short. The reward in `settings` is not read: both are played. */
int contest_play(struct contest *contest, const struct changing_workload *workload,
                 const struct lifetime_settings *settings);

/* For each request; a NaN without any. */
static inline double bill_share(const struct bill *bill, double amount)
{
    return bill->requests ? amount / (double)bill->requests : __builtin_nan("");
}

static inline double bill_cost(const struct bill *bill)
{
    return bill_share(bill, bill->cost);
}

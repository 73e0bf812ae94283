/*
 * How often a route changes. A revalidation tells only whether it has changed since the last, not
 * how many times, so counting would miss all that is faster than the lifetime. Instead this keeps
 * the chance of each of a range of rates, by Bayes's rule. Times are the learner's, in seconds.
 */
#pragma once

#include <stdbool.h>

/* With every request; every 2, 4, 8 ... 2^22 seconds (49 days); never. */
#define CHANGE_RATES 24

/* The bounds of an estimate that is not zero, in changes a second. */
#define CHANGE_RATE_FASTEST 1.0
#define CHANGE_RATE_SLOWEST 1e-8

struct change_belief {
    float chances[CHANGE_RATES];
    double quiet;         /* for how long it has now been seen not to change */
    double longest_quiet; /* of the earlier such spells, lately */
};

void change_belief_init(struct change_belief *belief);

/*
 * Takes in that a copy has or has not changed within `interval`. `news` is the part of that which
 * no observation of another copy has covered.
 */
void change_belief_observe(struct change_belief *belief, bool has_changed, double interval,
                           double news);

/*
 * The steady rate that would reach the chance `risk` of a change as soon as the belief does; so
 * doubt counts as change. It is 0 for a route that has settled.
 */
double change_belief_rate(const struct change_belief *belief, double risk);

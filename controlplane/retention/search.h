/*
 * Finds the cheapest idle time, of 1 to RETENTION_STEPS steps, that keeps the hit ratio above a
 * floor. Pure, and shared by the daemon and the simulator. docs/retention.md has the method.
 */
#pragma once

#include "controlplane/retention/prices.h"
#include "dataplane/base/random.h"

#define RETENTION_STEPS 30
#define SEARCH_BUDGET (RETENTION_STEPS / 2) /* of evaluations */
#define SEARCH_ACTIONS 6

struct search_problem {
    const struct prices *prices;
    /* If even the longest time falls short of this, its hit ratio is the floor. */
    double min_hit_ratio;
    /* One evaluation. A longer time stores no less, and misses and fetches no more. */
    struct usage (*evaluate)(const void *context, unsigned steps);
    const void *context;
};

/* The evaluations made so far, by steps. It starts zeroed but for `problem`. */
struct trials {
    const struct search_problem *problem;
    bool is_tried[RETENTION_STEPS + 1];
    struct usage usages[RETENTION_STEPS + 1];
    struct bill bills[RETENTION_STEPS + 1];
    unsigned count;
    unsigned best; /* the cheapest of them that is allowed */
    double floor;
};

/*
 * Evaluates a time unless that has been done. The first call also evaluates the longest, which
 * settles the floor. -EDOM if a usage is not sound; the trials are then of no use.
 */
int trials_add(struct trials *trials, unsigned steps);

/* Whether a time that has been tried reaches the floor. */
bool trials_allow(const struct trials *trials, unsigned steps);

/* Where an action leads: 1 or 7 steps either way, or halfway to either end. */
unsigned search_move(unsigned steps, unsigned action);

/* Row `q` of a table of action values: the first of the highest. */
unsigned search_best_action(const double q[SEARCH_ACTIONS]);

/* Q-learning from `start`, within SEARCH_BUDGET. The answer is `trials->best`. Fails as trials_add.
 */
int search_learn(struct trials *trials, unsigned start, struct random *random);

#include "tools/sim/retention/reference.h"

/* The paper's rewards. */
#define BELOW_FLOOR (-1000)
#define COST_ROSE (-10)
#define LEAST_FALL 0.0005

/* Assumed. */
#define ALPHA 0.5
#define GAMMA 0.9
#define EPSILON 0.2
#define MOST_MOVES 1000

static double reward_of(const struct trials *trials, unsigned from, unsigned to)
{
    double fall = trials->bills[from].cost - trials->bills[to].cost;
    if (!trials_allow(trials, to))
        return BELOW_FLOOR;
    if (fall < 0)
        return COST_ROSE;
    return fall < LEAST_FALL * trials->bills[from].cost ? 0 : fall;
}

int reference_learn(struct trials *trials, unsigned start, struct random *random)
{
    double q[RETENTION_STEPS + 1][SEARCH_ACTIONS] = {0};
    unsigned steps = start;
    if (trials_add(trials, steps) < 0)
        return -EDOM;
    for (unsigned move = 0; move < MOST_MOVES && trials->count < SEARCH_BUDGET; move++) {
        /* The drawn action also wins ties. */
        unsigned action = random_below(random, SEARCH_ACTIONS);
        unsigned best = search_best_action(q[steps]);
        if (random_unit(random) >= EPSILON && q[steps][best] > q[steps][action])
            action = best;
        unsigned next = search_move(steps, action);
        if (trials_add(trials, next) < 0)
            return -EDOM;
        double target =
            reward_of(trials, steps, next) + GAMMA * q[next][search_best_action(q[next])];
        q[steps][action] += ALPHA * (target - q[steps][action]);
        steps = next;
    }
    return 0;
}

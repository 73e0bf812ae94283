/*
 * Dyna-Q. The agent practises its moves on a model, in which a time that has been tried has its
 * real cost and any other a hopeful one. It pays for an evaluation only where its policy comes to
 * rest, and the model takes in the result.
 */
#include "controlplane/retention/search.h"

#include <math.h>

/* A time that cannot be this much cheaper than the best is not worth an evaluation. */
#define TOLERANCE 0.002

/* Rewards are in units of the greatest fall in cost that the model hopes for. */
#define MOVE_COST 0.01
#define BELOW_FLOOR (-1000.0)
#define GOOD_ENOUGH 0.75

#define EPSILON 0.2
#define EPISODE_MOVES 8

struct agent {
    double worth[RETENTION_STEPS + 1]; /* the model: each time's saving over the best so far */
    double q[RETENTION_STEPS + 1][SEARCH_ACTIONS];
};

bool trials_allow(const struct trials *trials, unsigned steps)
{
    return trials->bills[steps].hit_ratio >= trials->floor;
}

static int evaluate(struct trials *trials, unsigned steps)
{
    const struct search_problem *problem = trials->problem;
    if (trials->is_tried[steps])
        return 0;
    trials->usages[steps] = problem->evaluate(problem->context, steps);
    if (!usage_is_sound(&trials->usages[steps]))
        return -EDOM;
    const struct bill *bill = &trials->bills[steps];
    trials->bills[steps] = prices_bill(problem->prices, &trials->usages[steps]);
    trials->is_tried[steps] = true;
    if (trials->count++ == 0) {
        trials->floor = fmin(problem->min_hit_ratio, bill->hit_ratio);
        trials->best = steps;
    }
    if (trials_allow(trials, steps) && bill->cost < trials->bills[trials->best].cost)
        trials->best = steps;
    return 0;
}

int trials_add(struct trials *trials, unsigned steps)
{
    return evaluate(trials, RETENTION_STEPS) ?: evaluate(trials, steps);
}

unsigned search_move(unsigned steps, unsigned action)
{
    int from = (int)steps;
    int to[SEARCH_ACTIONS] = {
        from + 1, from - 1, from + 7, from - 7, (from + RETENTION_STEPS + 1) / 2, (from + 1) / 2};
    return (unsigned)MAX_OF(1, MIN_OF(to[action], RETENTION_STEPS));
}

unsigned search_best_action(const double q[SEARCH_ACTIONS])
{
    unsigned best = 0;
    for (unsigned action = 1; action < SEARCH_ACTIONS; action++)
        if (q[action] > q[best])
            best = action;
    return best;
}

/*
 * The saving to hope for between two times that have been tried, of which the shorter may be 0.
 * Each further step keeps fewer objects than the one before, so storage lies above the straight
 * line between them; and transfer is no lower than under the longer. That bounds the cost. The
 * middle counts most, since a trial there also tells most about its neighbours.
 */
static double hope(const struct trials *trials, unsigned shorter, unsigned steps, unsigned longer)
{
    double part = (double)(steps - shorter) / (longer - shorter);
    struct usage least = trials->usages[longer];
    least.stored_bytes =
        part * least.stored_bytes + (1 - part) * trials->usages[shorter].stored_bytes;
    double saving = (1 - TOLERANCE) * trials->bills[trials->best].cost -
                    prices_bill(trials->problem->prices, &least).cost;
    return saving * 4 * part * (1 - part);
}

/* Returns whether any time is left to hope for. */
static bool build_model(struct agent *agent, const struct trials *trials)
{
    double greatest = 0;
    unsigned shorter = 0;
    for (unsigned longer = 1; longer <= RETENTION_STEPS; longer++) {
        if (!trials->is_tried[longer])
            continue;
        agent->worth[longer] = trials->bills[trials->best].cost - trials->bills[longer].cost;
        for (unsigned steps = shorter + 1; steps < longer; steps++)
            agent->worth[steps] = hope(trials, shorter, steps, longer);
        for (unsigned steps = shorter + 1; steps <= longer; steps++) {
            if (!trials_allow(trials, longer))
                agent->worth[steps] = -INFINITY;
            greatest = fmax(greatest, agent->worth[steps]);
        }
        shorter = longer;
    }
    for (unsigned steps = 1; steps <= RETENTION_STEPS && greatest > 0; steps++) {
        agent->worth[steps] = fmax(agent->worth[steps] / greatest, BELOW_FLOOR);
        for (unsigned action = 0; action < SEARCH_ACTIONS; action++)
            agent->q[steps][action] = -INFINITY; /* not taken yet */
    }
    return greatest > 0;
}

/* The agent may always rest, which is worth nothing. */
static double value_of(const struct agent *agent, unsigned steps)
{
    return fmax(0, agent->q[steps][search_best_action(agent->q[steps])]);
}

static unsigned choose_action(const struct agent *agent, unsigned steps, struct random *random)
{
    unsigned drawn = random_below(random, SEARCH_ACTIONS);
    bool explores = isinf(agent->q[steps][drawn]) || random_unit(random) < EPSILON;
    return explores ? drawn : search_best_action(agent->q[steps]);
}

/* The model has no noise and episodes end, so the learning rate and the discount are both 1. */
static void practise(struct agent *agent, unsigned steps, struct random *random)
{
    for (unsigned move = 0; move < EPISODE_MOVES; move++) {
        unsigned action = choose_action(agent, steps, random);
        unsigned next = search_move(steps, action);
        double reward = agent->worth[next] - agent->worth[steps] - MOVE_COST;
        agent->q[steps][action] = reward + value_of(agent, next);
        steps = next;
    }
}

/* Values only rise towards the truth, and every move has a cost, so the walk has no cycle. */
static unsigned follow_policy(const struct agent *agent, unsigned steps)
{
    while (value_of(agent, steps) > 0)
        steps = search_move(steps, search_best_action(agent->q[steps]));
    return steps;
}

int search_learn(struct trials *trials, unsigned start, struct random *random)
{
    struct agent agent = {0};
    for (unsigned steps = start;;) {
        int result = trials_add(trials, steps);
        if (result < 0 || trials->count >= SEARCH_BUDGET || !build_model(&agent, trials))
            return result;
        do {
            for (unsigned from = 1; from <= RETENTION_STEPS; from++)
                practise(&agent, from, random);
            steps = follow_policy(&agent, steps);
        } while (agent.worth[steps] < GOOD_ENOUGH);
    }
}

#include "controlplane/lifetime/changes.h"

#include <math.h>

#include "dataplane/base/macros.h"

#define ALWAYS 0
#define STILL (CHANGE_RATES - 1)

/* Before any evidence. The rates between these two share the rest equally. */
#define PRIOR_ALWAYS 0.1
#define PRIOR_STILL 0.3

/* A route is expected to take up another rate about this often, which is how old evidence fades. */
#define HABIT_LASTS (30 * 86400.0)
#define SHORTEST_INTERVAL 1e-3
#define NEGLIGIBLE 1e-20

/*
 * No finite wait rules out a slow rate, and for a busy route even a yearly change would be worth
 * short lifetimes. So a route counts as never changing once it has been quiet for this long, and
 * for so many times longer than it used to be.
 */
#define SETTLES_AFTER (4 * 3600.0)
#define SETTLING_FACTOR 8
#define SPELL_FADES 0.9F /* with each change */

static double prior_of(unsigned rate)
{
    if (rate == ALWAYS || rate == STILL)
        return rate == ALWAYS ? PRIOR_ALWAYS : PRIOR_STILL;
    return (1 - PRIOR_ALWAYS - PRIOR_STILL) / (CHANGE_RATES - 2);
}

void change_belief_init(struct change_belief *belief)
{
    *belief = (struct change_belief){0};
    for (unsigned rate = 0; rate < CHANGE_RATES; rate++)
        belief->chances[rate] = (float)prior_of(rate);
}

/* For each rate, the chance of a change within the interval. Each is twice as fast as the next. */
static void chances_of_change(double interval, double *chances)
{
    chances[STILL] = 0;
    chances[STILL - 1] = -expm1(-interval / (1U << (STILL - 1)));
    for (unsigned rate = STILL - 2; rate > ALWAYS; rate--)
        chances[rate] = chances[rate + 1] * (2 - chances[rate + 1]);
    chances[ALWAYS] = 1;
}

void change_belief_observe(struct change_belief *belief, bool has_changed, double interval,
                           double news)
{
    double weights[CHANGE_RATES], sum = 0;
    interval = MAX_OF(interval, SHORTEST_INTERVAL);
    double fading = -expm1(-interval / HABIT_LASTS);
    chances_of_change(interval, weights);
    for (unsigned rate = 0; rate < CHANGE_RATES; rate++) {
        double before = (1 - fading) * belief->chances[rate] + fading * prior_of(rate);
        sum += weights[rate] = before * (has_changed ? weights[rate] : 1 - weights[rate]);
    }
    for (unsigned rate = 0; rate < CHANGE_RATES; rate++)
        belief->chances[rate] = weights[rate] > NEGLIGIBLE * sum ? (float)(weights[rate] / sum) : 0;

    belief->quiet += news;
    if (has_changed) {
        belief->longest_quiet = MAX_OF(belief->longest_quiet * SPELL_FADES, belief->quiet);
        belief->quiet = 0;
    }
}

/* The expected number of changes in the interval, if they came steadily with the belief's risk. */
static double steady_changes(const struct change_belief *belief, double interval)
{
    double chances[CHANGE_RATES], risk = 0;
    chances_of_change(interval, chances);
    for (unsigned rate = 0; rate < CHANGE_RATES; rate++)
        risk += belief->chances[rate] * chances[rate];
    return -log1p(-MIN_OF(risk, 1 - 1e-9));
}

double change_belief_rate(const struct change_belief *belief, double risk)
{
    if (belief->quiet >= MAX_OF(SETTLES_AFTER, SETTLING_FACTOR * belief->longest_quiet))
        return 0;
    /* From the fastest down: each round tries the time in which the last rate runs the risk. */
    double changes = -log1p(-risk);
    double rate = CHANGE_RATE_FASTEST;
    for (unsigned round = 0; round < 32; round++) {
        double next = rate * steady_changes(belief, changes / rate) / changes;
        if (next > 0.9 * rate || next < CHANGE_RATE_SLOWEST)
            return MAX_OF(MIN_OF(next, rate), CHANGE_RATE_SLOWEST);
        rate = next;
    }
    return rate;
}

#include "controlplane/retention/learner.h"

/* A time that reaches the floor is left only for one that is so much cheaper. */
#define WORTH_A_CHANGE 0.005

void retention_learner_init(struct retention_learner *learner, uint64_t step, size_t max_keys,
                            uint64_t now)
{
    *learner = (struct retention_learner){.random = random_seeded(1), .steps = RETENTION_STEPS};
    profile_init(&learner->profile, step, max_keys, now);
}

void retention_learner_release(struct retention_learner *learner)
{
    profile_release(&learner->profile);
}

static struct usage evaluate(const void *profile, unsigned steps)
{
    return profile_usage(profile, steps);
}

static void decide(struct retention_learner *learner, const struct retention_settings *settings)
{
    struct search_problem problem = {&settings->prices, settings->min_hit_ratio, evaluate,
                                     &learner->profile};
    struct trials trials = {.problem = &problem};
    unsigned reach = profile_reach(&learner->profile);
    if (reach == 0 || search_learn(&trials, learner->steps, &learner->random) < 0)
        return;
    learner->searches++;
    learner->evaluations = trials.count;
    if (!trials_allow(&trials, learner->steps) ||
        trials.bills[trials.best].cost < (1 - WORTH_A_CHANGE) * trials.bills[learner->steps].cost)
        learner->steps = trials.best;
    /* Ages that have not been measured yet may be the ones that pay, or that reach the floor. */
    bool falls_short = trials.floor < settings->min_hit_ratio;
    if (reach < RETENTION_STEPS && (learner->steps >= reach || falls_short))
        learner->steps = RETENTION_STEPS;
}

bool retention_learner_work(struct retention_learner *learner,
                            const struct retention_settings *settings)
{
    struct profile *profile = &learner->profile;
    bool tallies = profile_tally_is_due(profile);
    if (tallies)
        profile_tally(profile);
    bool searches = profile->now >= learner->next_search;
    if (searches) {
        learner->next_search = profile->now + profile->step;
        decide(learner, settings);
    }
    return tallies || searches;
}

void retention_learner_reconsider(struct retention_learner *learner)
{
    learner->next_search = 0;
}

bool retention_learner_expect(const struct retention_learner *learner, const struct prices *prices,
                              unsigned steps, struct bill *bill)
{
    if (profile_reach(&learner->profile) == 0)
        return false;
    struct usage usage = profile_usage(&learner->profile, steps);
    if (!usage_is_sound(&usage))
        return false;
    *bill = prices_bill(prices, &usage);
    return true;
}

_Static_assert(RETENTION_STEPS == 30, "another number needs another saved form");

void retention_learner_save(const struct retention_learner *learner, struct packer *out)
{
    pack_u64(out, learner->profile.step);
    pack_u32(out, learner->steps);
    profile_save(&learner->profile, out);
}

void retention_learner_load(struct retention_learner *learner, struct unpacker *in)
{
    retention_learner_init(learner, unpack_u64(in), 0, 0);
    learner->steps = unpack_u32(in);
    unpack_require(in, learner->steps >= 1 && learner->steps <= RETENTION_STEPS);
    profile_load(&learner->profile, in);
}

void retention_learner_inherit(struct retention_learner *learner,
                               const struct retention_learner *saved)
{
    if (saved->profile.step != learner->profile.step)
        return;
    learner->steps = saved->steps;
    learner->profile.open = learner->profile.sums = saved->profile.sums;
}

#include "controlplane/lifetime/trainer.h"

#include <math.h>

#include "controlplane/lifetime/rewards.h"

#define STEP_INTERVAL 10.0
#define EPOCH_INTERVAL 600.0
#define BATCH 32
#define EPOCH_BATCHES (TRAINER_MEMORY / BATCH)

#define DISCOUNT 0.99
#define ENTROPY_BONUS 0.01F
#define REFERENCE_RATE 1e-3F

/* The production form's first training, over which its learning rate falls to the lasting one. */
#define FIRST_BATCHES 2000
#define FIRST_RATE 3e-3F
#define LASTING_RATE 1e-4F
#define TRIALS 16 /* actions drawn for each route of a batch */

static bool is_reference(const struct trainer *trainer)
{
    return trainer->settings->reward == LIFETIME_REFERENCE;
}

static void draw_network(struct trainer *trainer)
{
    neural_init(&trainer->network, NEURAL_INPUTS - is_reference(trainer), &trainer->random);
}

void trainer_init(struct trainer *trainer, const struct lifetime_settings *settings)
{
    memset(trainer, 0, sizeof(*trainer));
    trainer->settings = settings;
    trainer->random = random_seeded(settings->seed);
    draw_network(trainer);
}

bool trainer_is_ready(const struct trainer *trainer)
{
    return is_reference(trainer) || trainer->network.steps >= FIRST_BATCHES;
}

static bool forward(struct trainer *trainer, struct neural_pass *pass)
{
    if (neural_forward(&trainer->network, pass))
        return true;
    trainer->faults++;
    draw_network(trainer);
    return false;
}

bool trainer_evaluate(struct trainer *trainer, const struct lifetime_features *features,
                      struct neural_pass *pass)
{
    features_to_inputs(features, pass->inputs);
    return forward(trainer, pass);
}

void trainer_schedule(struct trainer *trainer, double now)
{
    if (now >= trainer->next_epoch) {
        trainer->next_epoch = now + EPOCH_INTERVAL;
        trainer->owed = EPOCH_BATCHES;
    }
    if (now >= trainer->next_step) {
        trainer->next_step = now + STEP_INTERVAL;
        trainer->owed = MAX_OF(trainer->owed, 1);
    }
}

void trainer_remember(struct trainer *trainer, const struct lifetime_features *features,
                      unsigned action)
{
    struct trainer_experience *slot = &trainer->memory[trainer->remembered++ % TRAINER_MEMORY];
    features_to_inputs(features, slot->inputs);
    slot->reward = (float)rewards_reference(trainer->settings, features, action);
    slot->action = action;
}

/* To a mean of 0 and a deviation of 1; or to zeros, if they are all the same or not numbers. */
static void normalise(double *returns, unsigned count)
{
    double first = returns[0], mean = 0, squares = 0;
    for (unsigned i = 0; i < count; i++)
        mean += (returns[i] -= first) / count;
    for (unsigned i = 0; i < count; i++)
        squares += (returns[i] - mean) * (returns[i] - mean);
    double deviation = sqrt(squares / count);
    for (unsigned i = 0; i < count; i++)
        returns[i] = isnormal(deviation) ? (returns[i] - mean) / deviation : 0;
}

/* The decisions in the order of their making are the episode; `back` batches from its end. */
static void replay(struct trainer *trainer, unsigned back)
{
    if (trainer->remembered < (uint64_t)(back + 1) * BATCH)
        return;
    uint64_t start = trainer->remembered - (uint64_t)(back + 1) * BATCH;
    double returns[BATCH], later = 0;
    for (unsigned i = 0; i < BATCH; i++)
        returns[i] = trainer->memory[(start + i) % TRAINER_MEMORY].reward;
    /* The rewards first, or a return would say little but how much of the episode is left. */
    normalise(returns, BATCH);
    for (unsigned i = BATCH; i-- > 0;)
        returns[i] = later = returns[i] + DISCOUNT * later;
    normalise(returns, BATCH);
    for (unsigned i = 0; i < BATCH; i++) {
        const struct trainer_experience *taken = &trainer->memory[(start + i) % TRAINER_MEMORY];
        struct neural_pass pass;
        float credits[LIFETIME_ACTIONS] = {0};
        credits[taken->action] = (float)returns[i];
        memcpy(pass.inputs, taken->inputs, sizeof(pass.inputs));
        if (!forward(trainer, &pass))
            return;
        neural_backward(&trainer->network, &pass, credits, ENTROPY_BONUS);
    }
    neural_step(&trainer->network, REFERENCE_RATE);
}

static unsigned draw_action(const struct neural_pass *pass, struct random *random)
{
    double left = random_unit(random);
    unsigned action = 0;
    while (action < LIFETIME_ACTIONS - 1 && (left -= pass->chances[action]) >= 0)
        action++;
    return action;
}

/*
 * Episodes of one decision, whose returns are normalised within the route, so that busy and idle
 * routes count alike. An action that the network has written off would never be drawn again, so
 * some trials take any action; those stand only if they do better than the network's own.
 */
static bool try_actions(struct trainer *trainer, const struct lifetime_features *features)
{
    struct neural_pass pass;
    if (!trainer_evaluate(trainer, features, &pass))
        return false;
    double rewards[LIFETIME_ACTIONS], returns[TRIALS];
    unsigned actions[TRIALS];
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
        rewards[action] = rewards_production(trainer->settings, features, action);
    for (unsigned trial = 0; trial < TRIALS; trial++) {
        unsigned own = draw_action(&pass, &trainer->random);
        bool explores = random_unit(&trainer->random) < TRAINER_EPSILON;
        unsigned other = explores ? random_below(&trainer->random, LIFETIME_ACTIONS) : own;
        actions[trial] = rewards[other] > rewards[own] ? other : own;
        returns[trial] = rewards[actions[trial]];
    }
    normalise(returns, TRIALS);
    float credits[LIFETIME_ACTIONS] = {0};
    for (unsigned trial = 0; trial < TRIALS; trial++)
        credits[actions[trial]] += (float)(returns[trial] / TRIALS);
    neural_backward(&trainer->network, &pass, credits, ENTROPY_BONUS);
    return true;
}

/* Imagined routes keep the network right for traffic that the tenant does not have yet. */
static void rehearse(struct trainer *trainer, const struct route_table *table, double now)
{
    double left = 1 - fmin((double)trainer->network.steps / FIRST_BATCHES, 1);
    unsigned real = left == 0 ? MIN_OF(table->count, BATCH / 2) : 0;
    for (unsigned i = 0; i < BATCH; i++) {
        struct random *random = &trainer->random;
        struct lifetime_features features =
            i < real ? route_features(&table->routes[random_below(random, table->count)], now, true)
                     : features_imagine(random);
        if (!try_actions(trainer, &features))
            return;
    }
    neural_step(&trainer->network, LASTING_RATE + (float)left * (FIRST_RATE - LASTING_RATE));
}

bool trainer_run(struct trainer *trainer, const struct route_table *table, double now)
{
    if (trainer->owed == 0 && trainer_is_ready(trainer))
        return false;
    trainer->owed -= trainer->owed > 0;
    if (is_reference(trainer))
        replay(trainer, trainer->owed);
    else
        rehearse(trainer, table, now);
    return true;
}

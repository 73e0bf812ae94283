/* The network, its training, and the belief about changes. */
#include <criterion/criterion.h>
#include <math.h>

#include "controlplane/lifetime/rewards.h"
#include "controlplane/lifetime/trainer.h"

static const float credits[LIFETIME_ACTIONS] = {0.7F, -1.3F, 0, 0.2F, 0.9F};
#define BONUS 0.3F

/* The loss by its definition, in double precision, with no code of the network's. */
static double loss_of(const struct neural *network, const float *inputs)
{
    const struct neural_layers *weights = &network->weights.layers;
    double first[NEURAL_WIDTH], logits[LIFETIME_ACTIONS] = {0}, sum = 0, loss = 0;
    for (unsigned unit = 0; unit < NEURAL_WIDTH; unit++) {
        first[unit] = weights->first_bias[unit];
        for (unsigned input = 0; input < network->input_count; input++)
            first[unit] += (double)weights->first[input][unit] * inputs[input];
    }
    for (unsigned unit = 0; unit < NEURAL_WIDTH; unit++) {
        double second = weights->second_bias[unit];
        for (unsigned from = 0; from < NEURAL_WIDTH; from++)
            second += first[from] > 0 ? weights->second[from][unit] * first[from] : 0;
        for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
            logits[action] += second > 0 ? weights->last[action][unit] * second : 0;
    }
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
        sum += exp(logits[action] += weights->last_bias[action]);
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++) {
        double chance = exp(logits[action]) / sum;
        loss += (BONUS * chance - credits[action]) * log(chance);
    }
    return loss;
}

static double slope_of(struct neural *network, const float *inputs, unsigned parameter)
{
    float *weight = &network->weights.all[parameter], kept = *weight;
    float up = kept + 1e-5F, down = kept - 1e-5F;
    *weight = up;
    double above = loss_of(network, inputs);
    *weight = down;
    double below = loss_of(network, inputs);
    *weight = kept;
    return (above - below) / ((double)up - down);
}

Test(neural, the_gradient_is_that_of_finite_differences)
{
    for (unsigned input_count = 6; input_count <= NEURAL_INPUTS; input_count++) {
        static struct neural network;
        struct random random = random_seeded(input_count);
        struct neural_pass pass;
        neural_init(&network, input_count, &random);
        for (unsigned i = 0; i < NEURAL_PARAMETERS; i++)
            network.weights.all[i] += (float)(random_unit(&random) - 0.5) / 5;
        for (unsigned input = 0; input < NEURAL_INPUTS; input++)
            pass.inputs[input] = (float)(2 * random_unit(&random) - 1);
        cr_assert(neural_forward(&network, &pass));
        neural_backward(&network, &pass, credits, BONUS);

        unsigned telling = 0;
        for (unsigned i = 0; i < NEURAL_PARAMETERS; i++) {
            double expected = slope_of(&network, pass.inputs, i);
            telling += fabs(expected) > 1e-3;
            if (!(fabs(network.gradient.all[i] - expected) < 1e-5 + 1e-4 * fabs(expected)))
                cr_assert_fail("parameter %u: %g, not %g", i, network.gradient.all[i], expected);
        }
        cr_assert_gt(telling, 1000);
    }
}

Test(neural, adam_takes_its_textbook_steps)
{
    static struct neural network;
    struct random random = random_seeded(1);
    neural_init(&network, NEURAL_INPUTS, &random);
    double weight = network.weights.all[0], mean = 0, variance = 0;
    for (int step = 1; step <= 5; step++) {
        double slope = step == 3 ? -4 : 0.5 * step;
        network.gradient.all[0] = (float)slope;
        neural_step(&network, 0.01F);
        mean = 0.9 * mean + 0.1 * slope;
        variance = 0.999 * variance + 0.001 * slope * slope;
        weight -= 0.01 * mean / (1 - pow(0.9, step)) / sqrt(variance / (1 - pow(0.999, step)));
        cr_assert_float_eq(network.weights.all[0], weight, 1e-6);
        cr_assert_eq(network.gradient.all[0], 0);
    }
}

Test(neural, wild_features_give_finite_inputs)
{
    const double wild[] = {NAN, INFINITY, -INFINITY, -1, 0, 1e300};
    for (unsigned i = 0; i < COUNT_OF(wild); i++) {
        double x = wild[i];
        float inputs[NEURAL_INPUTS];
        features_to_inputs(&(struct lifetime_features){x, x, x, x, x, x, x}, inputs);
        for (unsigned input = 0; input < NEURAL_INPUTS; input++)
            cr_assert_leq(fabsf(inputs[input]), 6);
    }
}

/* The mean part by which its choices cost more than the best, on routes that it has not seen. */
static double regret_of(struct trainer *trainer)
{
    struct random random = random_seeded(99);
    double regret = 0;
    for (unsigned i = 0; i < 1000; i++) {
        struct lifetime_features features = features_imagine(&random);
        struct neural_pass pass;
        cr_assert(trainer_evaluate(trainer, &features, &pass));
        double costs[LIFETIME_ACTIONS], least = INFINITY;
        unsigned chosen = 0;
        for (unsigned action = 0; action < LIFETIME_ACTIONS; action++) {
            costs[action] = 1 - rewards_production(trainer->settings, &features, action);
            least = fmin(least, costs[action]);
            chosen = pass.chances[action] > pass.chances[chosen] ? action : chosen;
        }
        regret += (costs[chosen] / least - 1) / 1000;
    }
    return regret;
}

Test(neural, training_finds_the_best_actions_at_low_and_high_prices)
{
    const double prices[] = {2, 1000};
    for (unsigned i = 0; i < COUNT_OF(prices); i++) {
        static struct trainer trainer;
        struct lifetime_settings settings = LIFETIME_DEFAULTS;
        settings.stale_price = prices[i];
        trainer_init(&trainer, &settings);
        cr_assert_gt(regret_of(&trainer), 1);
        while (trainer_run(&trainer, &(struct route_table){0}, 0))
            continue;
        cr_assert_lt(regret_of(&trainer), 0.01);
    }
}

Test(rewards, the_reference_reward_is_the_published_formula)
{
    struct lifetime_settings settings = LIFETIME_DEFAULTS;
    struct lifetime_features features = {.hit_rate = 0.5,
                                         .requests_a_minute = 0.25,
                                         .origin_milliseconds = 900,
                                         .recency = 1 / 61.0};
    cr_assert_float_eq(rewards_reference(&settings, &features, 0), -10.25, 1e-9);
    cr_assert_float_eq(rewards_reference(&settings, &features, 3),
                       10.25 + 5 * exp(-60.0 / 3600) - 0.1 * 15 * 0.75, 1e-9);
}

Test(rewards, the_production_reward_is_cost_saved_less_the_price_of_staleness)
{
    struct lifetime_settings settings = LIFETIME_DEFAULTS;
    settings.time_price = 4;
    struct lifetime_features features = {
        .requests_a_minute = 3, .origin_milliseconds = 500, .change_rate = 1 / 60.0};
    cr_assert_eq(rewards_production(&settings, &features, 0), 0);
    cr_assert_float_eq(rewards_production(&settings, &features, 1), 0.75 * (3 - 10 * exp(-1)),
                       1e-9);
}

Test(changes, the_rate_is_found_though_several_changes_may_look_like_one)
{
    const double means[] = {20, 600, 7200};
    struct random random = random_seeded(1);
    for (unsigned i = 0; i < COUNT_OF(means); i++) {
        struct change_belief belief;
        change_belief_init(&belief);
        for (unsigned look = 0; look < 500; look++)
            change_belief_observe(&belief, random_unit(&random) > exp(-2), 2 * means[i],
                                  2 * means[i]);
        cr_assert_float_eq(log2(change_belief_rate(&belief, 0.05) * means[i]), 0, 0.75);
    }
}

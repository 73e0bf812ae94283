#include "controlplane/lifetime/neural.h"

#include <math.h>
#include <string.h>

#include "dataplane/base/macros.h"

#define LANES 16 /* partial sums, which let a dot product be vectorised without reordering it */

#define MEAN_DECAY 0.9F
#define VARIANCE_DECAY 0.999F
#define ADAM_EPSILON 1e-8F
#define LARGEST_SOUND 1e12F

/* Subnormal numbers are a hundred times slower; these keep chances and moments above them. */
#define LOWEST_LOGIT (-30.0F)
#define GRADIENT_FLOOR 1e-15F

static void add_scaled(float *restrict sum, const float *restrict row, float factor)
{
    for (unsigned i = 0; i < NEURAL_WIDTH; i++)
        sum[i] += factor * row[i];
}

static float dot(const float *a, const float *b)
{
    float lanes[LANES] = {0};
    for (unsigned start = 0; start < NEURAL_WIDTH; start += LANES)
        for (unsigned lane = 0; lane < LANES; lane++)
            lanes[lane] += a[start + lane] * b[start + lane];
    for (unsigned half = LANES / 2; half > 0; half /= 2)
        for (unsigned lane = 0; lane < half; lane++)
            lanes[lane] += lanes[lane + half];
    return lanes[0];
}

/* A NaN stays one, so that it shows in the result. */
static void rectify(float *units)
{
    for (unsigned i = 0; i < NEURAL_WIDTH; i++)
        units[i] = units[i] < 0 ? 0 : units[i];
}

/* He's uniform initialisation. */
static void draw_row(float *row, unsigned fan_in, struct random *random)
{
    for (unsigned i = 0; i < NEURAL_WIDTH; i++)
        row[i] = (float)((2 * random_unit(random) - 1) * sqrt(6.0 / fan_in));
}

void neural_init(struct neural *network, unsigned input_count, struct random *random)
{
    memset(network, 0, sizeof(*network));
    network->input_count = input_count;
    struct neural_layers *weights = &network->weights.layers;
    for (unsigned input = 0; input < input_count; input++)
        draw_row(weights->first[input], input_count, random);
    draw_row(weights->first_bias, input_count, random);
    for (unsigned unit = 0; unit < NEURAL_WIDTH; unit++)
        draw_row(weights->second[unit], NEURAL_WIDTH, random);
}

static bool soften(const float *logits, struct neural_pass *pass)
{
    float highest = logits[0];
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++) {
        if (!isfinite(logits[action]))
            return false;
        highest = MAX_OF(highest, logits[action]);
    }
    float sum = 0;
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++) {
        pass->log_chances[action] = MAX_OF(logits[action] - highest, LOWEST_LOGIT);
        sum += pass->chances[action] = expf(pass->log_chances[action]);
    }
    float log_sum = logf(sum);
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++) {
        pass->chances[action] /= sum;
        pass->log_chances[action] -= log_sum;
    }
    return true;
}

bool neural_forward(const struct neural *network, struct neural_pass *pass)
{
    const struct neural_layers *weights = &network->weights.layers;
    memcpy(pass->first, weights->first_bias, sizeof(pass->first));
    for (unsigned input = 0; input < network->input_count; input++)
        add_scaled(pass->first, weights->first[input], pass->inputs[input]);
    rectify(pass->first);

    unsigned count = 0;
    for (unsigned unit = 0; unit < NEURAL_WIDTH; unit++) {
        pass->active[count] = unit;
        count += pass->first[unit] != 0;
    }
    pass->active_count = count;
    memcpy(pass->second, weights->second_bias, sizeof(pass->second));
    for (unsigned i = 0; i < count; i++)
        add_scaled(pass->second, weights->second[pass->active[i]], pass->first[pass->active[i]]);
    rectify(pass->second);

    float logits[LIFETIME_ACTIONS];
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
        logits[action] = weights->last_bias[action] + dot(weights->last[action], pass->second);
    return soften(logits, pass);
}

static void slopes_of_logits(const struct neural_pass *pass, const float *credits,
                             float entropy_bonus, float *slopes)
{
    float credit = 0, entropy = 0;
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++) {
        credit += credits[action];
        entropy -= pass->chances[action] * pass->log_chances[action];
    }
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++) {
        float spread = entropy_bonus * (pass->log_chances[action] + entropy);
        slopes[action] = pass->chances[action] * (credit + spread) - credits[action];
    }
}

void neural_backward(struct neural *network, const struct neural_pass *pass,
                     const float credits[LIFETIME_ACTIONS], float entropy_bonus)
{
    const struct neural_layers *weights = &network->weights.layers;
    struct neural_layers *gradient = &network->gradient.layers;
    float last[LIFETIME_ACTIONS], second[NEURAL_WIDTH] = {0}, first[NEURAL_WIDTH] = {0};
    slopes_of_logits(pass, credits, entropy_bonus, last);
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++) {
        gradient->last_bias[action] += last[action];
        add_scaled(gradient->last[action], pass->second, last[action]);
        add_scaled(second, weights->last[action], last[action]);
    }

    for (unsigned unit = 0; unit < NEURAL_WIDTH; unit++)
        second[unit] = pass->second[unit] > 0 ? second[unit] : 0;
    add_scaled(gradient->second_bias, second, 1);
    for (unsigned i = 0; i < pass->active_count; i++) {
        unsigned unit = pass->active[i];
        add_scaled(gradient->second[unit], second, pass->first[unit]);
        first[unit] = dot(weights->second[unit], second);
    }

    add_scaled(gradient->first_bias, first, 1);
    for (unsigned input = 0; input < network->input_count; input++)
        add_scaled(gradient->first[input], first, pass->inputs[input]);
}

void neural_step(struct neural *network, float learning_rate)
{
    double steps = (double)++network->steps;
    float rate = learning_rate / (float)(1 - pow(MEAN_DECAY, steps));
    float unbias = 1 / (float)(1 - pow(VARIANCE_DECAY, steps));
    for (unsigned i = 0; i < NEURAL_PARAMETERS; i++) {
        float slope = network->gradient.all[i] + GRADIENT_FLOOR;
        float mean = MEAN_DECAY * network->mean.all[i] + (1 - MEAN_DECAY) * slope;
        float variance =
            VARIANCE_DECAY * network->variance.all[i] + (1 - VARIANCE_DECAY) * slope * slope;
        network->weights.all[i] -= rate * mean / (sqrtf(variance * unbias) + ADAM_EPSILON);
        network->mean.all[i] = mean;
        network->variance.all[i] = variance;
        network->gradient.all[i] = 0;
    }
}

bool neural_is_sound(const struct neural *network)
{
    for (unsigned i = 0; i < NEURAL_PARAMETERS; i++)
        if (!(fabsf(network->weights.all[i]) < LARGEST_SOUND &&
              fabsf(network->mean.all[i]) < LARGEST_SOUND && network->variance.all[i] >= 0 &&
              network->variance.all[i] < LARGEST_SOUND))
            return false;
    return true;
}

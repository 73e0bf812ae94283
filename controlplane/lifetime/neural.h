/*
 * The policy network: up to 7 inputs, two ReLU layers of 64, and a softmax over the five actions;
 * with the gradient that REINFORCE needs, and Adam (Kingma and Ba, 2015).
 */
#pragma once

#include "controlplane/lifetime/settings.h"
#include "dataplane/base/random.h"

#define NEURAL_INPUTS 7
#define NEURAL_WIDTH 64

/* A row holds the weights that leave one unit, so the rows of silent units can be skipped. */
struct neural_layers {
    float first[NEURAL_INPUTS][NEURAL_WIDTH];
    float first_bias[NEURAL_WIDTH];
    float second[NEURAL_WIDTH][NEURAL_WIDTH];
    float second_bias[NEURAL_WIDTH];
    float last[LIFETIME_ACTIONS][NEURAL_WIDTH]; /* but here, those that reach one action */
    float last_bias[LIFETIME_ACTIONS];
};

#define NEURAL_PARAMETERS (sizeof(struct neural_layers) / sizeof(float))

union neural_parameters {
    struct neural_layers layers;
    float all[NEURAL_PARAMETERS];
};

struct neural {
    unsigned input_count;
    uint64_t steps;
    union neural_parameters weights;
    union neural_parameters gradient; /* summed since the last step */
    union neural_parameters mean;     /* Adam's moments */
    union neural_parameters variance;
};

/* One evaluation. Its user fills `inputs`. */
struct neural_pass {
    float inputs[NEURAL_INPUTS];
    float first[NEURAL_WIDTH];
    float second[NEURAL_WIDTH];
    uint8_t active[NEURAL_WIDTH]; /* the units of the first layer that are above zero */
    unsigned active_count;
    float chances[LIFETIME_ACTIONS];
    float log_chances[LIFETIME_ACTIONS];
};

/* Draws the weights. Every action starts equally likely. */
void neural_init(struct neural *network, unsigned input_count, struct random *random);

/* False if a result is not a number; the pass must not be used then. */
bool neural_forward(const struct neural *network, struct neural_pass *pass);

/* Adds the gradient of -sum(credits[a] * log chances[a]) - entropy_bonus * entropy. */
void neural_backward(struct neural *network, const struct neural_pass *pass,
                     const float credits[LIFETIME_ACTIONS], float entropy_bonus);

/* Moves the weights down the gradient, and clears it. */
void neural_step(struct neural *network, float learning_rate);

/* Whether every weight and moment is a number of a sane size. */
bool neural_is_sound(const struct neural *network);

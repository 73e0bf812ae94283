/*
 * Trains the policy network by REINFORCE (Williams, 1992), one small batch a call. The reference
 * form learns from the decisions that it has made. The production form tries its actions out in the
 * background, on the table's routes and on imagined ones, so that no client pays for exploration.
 */
#pragma once

#include "controlplane/lifetime/table.h"

#define TRAINER_EPSILON 0.1
#define TRAINER_MEMORY 512

struct trainer_experience {
    float inputs[NEURAL_INPUTS];
    float reward;
    uint8_t action;
};

/* Times are the learner's, in seconds. */
struct trainer {
    const struct lifetime_settings *settings;
    struct random random;
    struct neural network;
    uint64_t faults; /* times that the network was found broken, and drawn anew */

    double next_step;
    double next_epoch;
    unsigned owed; /* batches */

    uint64_t remembered;
    struct trainer_experience memory[TRAINER_MEMORY];
};

/* `settings` must outlive it. */
void trainer_init(struct trainer *trainer, const struct lifetime_settings *settings);

/* False while the production form has not finished its first training. */
bool trainer_is_ready(const struct trainer *trainer);

/* Evaluates the network. If that gives no numbers, starts afresh and returns false. */
bool trainer_evaluate(struct trainer *trainer, const struct lifetime_features *features,
                      struct neural_pass *pass);

/* Traffic was seen: makes a step or an epoch due if its time has come. */
void trainer_schedule(struct trainer *trainer, double now);

/* For the reference form: a decision that was acted on. */
void trainer_remember(struct trainer *trainer, const struct lifetime_features *features,
                      unsigned action);

/* Trains on one batch and returns true, if any is due. */
bool trainer_run(struct trainer *trainer, const struct route_table *table, double now);

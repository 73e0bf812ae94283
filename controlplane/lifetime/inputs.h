/* What the policy network is told of a route. Times and rates are the learner's. */
#pragma once

#include "controlplane/lifetime/neural.h"

struct lifetime_features {
    double requests;
    double origin_milliseconds; /* real ones */
    double hit_rate;
    double miss_rate;
    double requests_a_minute;
    double recency;     /* 1 / (1 + seconds since its last use) */
    double change_rate; /* a second; the reference form leaves it out */
};

/* Scales them for the network. Every input is finite, whatever the features. */
void features_to_inputs(const struct lifetime_features *features, float inputs[NEURAL_INPUTS]);

/* A route that might exist: each feature is drawn by itself, over the whole of its range. */
struct lifetime_features features_imagine(struct random *random);

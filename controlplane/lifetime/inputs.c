#include "controlplane/lifetime/inputs.h"

#include <math.h>

#include "controlplane/lifetime/changes.h"

/* A feature that spans orders of magnitude, and the inputs, from -reach to reach, that it gets. */
struct scale {
    double least;
    double most;
    double reach;
};

/* The two rates decide nearly everything, so they are spread the widest. */
static const struct scale count_scale = {1, 1e9, 0.25};
static const struct scale origin_scale = {1, 60000, 1};
static const struct scale request_scale = {0.01, 60000, 2};
static const struct scale change_scale = {CHANGE_RATE_SLOWEST, CHANGE_RATE_FASTEST, 4};
#define SHARE_REACH 0.25
#define NEVER_CHANGES_INPUT (-6.0F)

#define IMAGINED_STILL 0.1

static float magnitude_input(const struct scale *scale, double value)
{
    double held = value > scale->least ? (value < scale->most ? value : scale->most) : scale->least;
    double place = log(held / scale->least) / log(scale->most / scale->least);
    return (float)((2 * place - 1) * scale->reach);
}

static float share_input(double share)
{
    return (float)((2 * (share > 0 ? (share < 1 ? share : 1) : 0) - 1) * SHARE_REACH);
}

void features_to_inputs(const struct lifetime_features *features, float inputs[NEURAL_INPUTS])
{
    double changes = isnan(features->change_rate) ? CHANGE_RATE_FASTEST : features->change_rate;
    inputs[0] = magnitude_input(&count_scale, features->requests);
    inputs[1] = magnitude_input(&origin_scale, features->origin_milliseconds);
    inputs[2] = share_input(features->hit_rate);
    inputs[3] = share_input(features->miss_rate);
    inputs[4] = magnitude_input(&request_scale, features->requests_a_minute);
    inputs[5] = share_input(features->recency);
    inputs[6] = changes == 0 ? NEVER_CHANGES_INPUT : magnitude_input(&change_scale, changes);
}

static double draw(const struct scale *scale, struct random *random)
{
    return scale->least * exp(random_unit(random) * log(scale->most / scale->least));
}

struct lifetime_features features_imagine(struct random *random)
{
    struct lifetime_features features;
    features.requests = draw(&count_scale, random);
    features.origin_milliseconds = draw(&origin_scale, random);
    features.hit_rate = random_unit(random);
    features.miss_rate = 1 - features.hit_rate;
    features.requests_a_minute = draw(&request_scale, random);
    features.recency = random_unit(random);
    features.change_rate = random_unit(random) < IMAGINED_STILL ? 0 : draw(&change_scale, random);
    return features;
}

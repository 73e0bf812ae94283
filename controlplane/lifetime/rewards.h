/* What an action earns on a route, under either form of the learner. See docs/lifetimes.md. */
#pragma once

#include "controlplane/lifetime/inputs.h"

/* Shares of a route's requests, if requests and changes come at random at the features' rates. */
struct lifetime_forecast {
    double hits;
    double stale; /* among the hits too */
};

struct lifetime_forecast rewards_forecast(const struct lifetime_settings *settings,
                                          const struct lifetime_features *features,
                                          unsigned action);

/* For each request: the origin's cost that is saved, less the price of stale responses. */
double rewards_production(const struct lifetime_settings *settings,
                          const struct lifetime_features *features, unsigned action);

double rewards_reference(const struct lifetime_settings *settings,
                         const struct lifetime_features *features, unsigned action);

#include "controlplane/lifetime/rewards.h"

#include <math.h>

/* In the learner's seconds. */
static double span_of_action(const struct lifetime_settings *settings, unsigned action)
{
    return lifetime_of_action(settings, action) * settings->time_scale;
}

/* The part of a lifetime that follows the first of so many expected changes. */
static double stale_part(double changes)
{
    return changes < 1e-4 ? changes / 2 : 1 + expm1(-changes) / changes;
}

struct lifetime_forecast rewards_forecast(const struct lifetime_settings *settings,
                                          const struct lifetime_features *features, unsigned action)
{
    double lifetime = span_of_action(settings, action);
    double hits_a_fetch = features->requests_a_minute / 60 * lifetime;
    double hits = hits_a_fetch / (1 + hits_a_fetch);
    return (struct lifetime_forecast){hits, hits * stale_part(features->change_rate * lifetime)};
}

double rewards_production(const struct lifetime_settings *settings,
                          const struct lifetime_features *features, unsigned action)
{
    struct lifetime_forecast forecast = rewards_forecast(settings, features, action);
    return forecast.hits * lifetime_fetch_price(settings, features->origin_milliseconds / 1000) -
           forecast.stale * settings->stale_price;
}

double rewards_reference(const struct lifetime_settings *settings,
                         const struct lifetime_features *features, unsigned action)
{
    double rate = features->requests_a_minute;
    double benefit =
        10 * features->hit_rate + fmin(5, rate) + fmin(5, features->origin_milliseconds / 100);
    if (action == 0)
        return -benefit;
    double idle = 1 / features->recency - 1;
    double penalty = -0.1 * span_of_action(settings, action) / 60 * (1 - fmin(1, rate));
    return benefit + 5 * exp(-idle / 3600) + penalty;
}

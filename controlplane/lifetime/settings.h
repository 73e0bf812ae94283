/* What an operator tells one tenant's learner of lifetimes, and the five actions that follow. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/clock.h"

#define LIFETIME_ACTIONS 5 /* the first is not to cache */
#define LIFETIME_MAX_PRICE 10000
#define LIFETIME_MAX_ROUTES 131072

enum lifetime_reward {
    LIFETIME_PRODUCTION,
    LIFETIME_REFERENCE,
};

extern const char *const lifetime_reward_names[]; /* ended by NULL */
extern const char *const lifetime_action_names[LIFETIME_ACTIONS];

/* Prices are in requests to the origin. */
struct lifetime_settings {
    enum lifetime_reward reward;
    uint32_t routes;
    double stale_price; /* of one stale response */
    double time_price;  /* of one second that the origin takes to answer */
    double time_scale;  /* the learner's seconds in a real one */
    uint64_t ceiling;   /* in real time */
    uint64_t seed;
};

#define LIFETIME_DEFAULTS                                                                          \
    ((struct lifetime_settings){                                                                   \
        .routes = 16384, .stale_price = 10, .time_scale = 1, .ceiling = 3600 * SECOND, .seed = 1})

/* The action's lifetime in real seconds: scaled, rounded up, and held to the ceiling. */
uint32_t lifetime_of_action(const struct lifetime_settings *settings, unsigned action);

/* What a request costs that the origin takes this long to answer. */
static inline double lifetime_fetch_price(const struct lifetime_settings *settings, double seconds)
{
    return 1 + settings->time_price * seconds;
}

/* Whether a network that was trained under one is right under the other. */
bool lifetime_same_goal(const struct lifetime_settings *a, const struct lifetime_settings *b);

bool lifetime_same_settings(const struct lifetime_settings *a, const struct lifetime_settings *b);

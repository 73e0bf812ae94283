/* What a parent's answer is worth, in points. Caches exchange these numbers, so they are fixed. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/clock.h"

#define REWARD_HIT 500
#define REWARD_ORIGIN 400
#define REWARD_STALE 0
#define REWARD_FORWARDED (-1)
#define REWARD_CANNOT_SERVE (-500)

/* Q lies between the worst reward and the best. A reward may also give back the price of a wait. */
#define Q_LEAST REWARD_CANNOT_SERVE
#define Q_MOST REWARD_HIT
#define REWARD_MOST 800

#define Q_LEARNING_RATE 0.1

/* What a parent tells its child of one response. */
struct reward {
    double points;
    double q; /* the parent's own best, if it asked a parent in turn; else 0 */
    bool is_hit;
};

static inline double reward_bounded(double value, double least, double most)
{
    return fmin(fmax(value, least), most);
}

static inline double q_updated(double q, double target, double rate)
{
    return (1 - rate) * q + rate * target;
}

/* By doublings, so that one stall outweighs little, and a metro and a continent need no tuning. */
static inline double price_of_wait(double microseconds)
{
    return fmin(50 * log2(1 + microseconds / MILLISECOND), REWARD_MOST);
}

/* Half as steep, since a queue also shows in the wait. Up to `unit` requests cost little. */
static inline double price_of_load(uint64_t requests, unsigned unit)
{
    return 25 * log2(1 + (double)requests / unit);
}

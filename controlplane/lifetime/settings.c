#include "controlplane/lifetime/settings.h"

#include <math.h>

#include "dataplane/base/macros.h"

const char *const lifetime_reward_names[] = {
    [LIFETIME_PRODUCTION] = "production", [LIFETIME_REFERENCE] = "reference", NULL};

const char *const lifetime_action_names[LIFETIME_ACTIONS] = {"uncached", "1m", "5m", "15m", "1h"};

uint32_t lifetime_of_action(const struct lifetime_settings *settings, unsigned action)
{
    static const double seconds[LIFETIME_ACTIONS] = {0, 60, 300, 900, 3600};
    uint64_t scaled = (uint64_t)ceil(seconds[action] / settings->time_scale);
    return MIN_OF(scaled, settings->ceiling / SECOND);
}

bool lifetime_same_goal(const struct lifetime_settings *a, const struct lifetime_settings *b)
{
    return a->reward == b->reward && a->stale_price == b->stale_price &&
           a->time_price == b->time_price && a->time_scale == b->time_scale &&
           a->ceiling == b->ceiling;
}

bool lifetime_same_settings(const struct lifetime_settings *a, const struct lifetime_settings *b)
{
    return lifetime_same_goal(a, b) && a->routes == b->routes && a->seed == b->seed;
}

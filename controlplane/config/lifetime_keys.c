#include "controlplane/config/lifetime_keys.h"

#include "controlplane/config/config.h"
#include "controlplane/config/key_macros.h"

#define TARGET struct config_tenant
const struct key lifetime_keys[] = {
    {"stale_price", VALUE(learning.stale_price, real), RANGE(0, LIFETIME_MAX_PRICE)},
    {"time_price", VALUE(learning.time_price, real), RANGE(0, LIFETIME_MAX_PRICE)},
    {"ceiling", VALUE(learning.ceiling, duration), RANGE(SECOND, YEAR)},
    {"shadow", VALUE(settings.learns_in_shadow, boolean)},
    {"reward", VALUE(learning.reward, choice), CHOICES(lifetime_reward_names)},
    {"routes", VALUE(learning.routes, count), RANGE(1, LIFETIME_MAX_ROUTES)},
    {"time_scale", VALUE(learning.time_scale, real), RANGE(0.01, 3600)},
    {"seed", VALUE(learning.seed, count), RANGE(0, UINT64_MAX)},
    {0},
};

int config_finish_lifetimes(struct config *config, struct reader *reader)
{
    for (unsigned i = 0; i < config->tenant_count; i++) {
        const char *place = reader_path(reader, "tenants[%u].lifetime_learning", i);
        if (!config->tenants[i].settings.learns_lifetime && reader_has(reader, place))
            return reader_fail(reader, place,
                               "this has no use without lifetime: learned; add that, or remove "
                               "this key");
    }
    return 0;
}

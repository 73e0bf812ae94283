/* The names of the settings' values, and the check that the settings make sense together. */
#include <inttypes.h>
#include <math.h>

#include "controlplane/allocation/allocator.h"

const char *const allocation_policy_names[] = {"guided-sarsa", "sarsa", "static", NULL};
const char *const allocation_objective_names[] = {"bytes", "requests", NULL};
const char *const allocation_reason_names[] = {"chosen", "explored", "pinned", "reloaded"};

static int check_settings(const struct allocation_settings *settings, struct error *error)
{
    if (settings->interval == 0)
        return error_set(error, -EINVAL, "the allocation interval must be above 0, such as 1s");
    if (settings->delta == 0)
        return error_set(error, -EINVAL, "delta must be at least 1 slot");
    if (!(settings->epsilon >= 0 && settings->epsilon <= 1))
        return error_set(error, -EINVAL, "epsilon must be from 0 to 1");
    if (!(settings->alpha > 0 && settings->alpha <= 1))
        return error_set(error, -EINVAL, "alpha must be above 0 and at most 1");
    if (!(settings->gamma >= 0 && settings->gamma < 1))
        return error_set(error, -EINVAL, "gamma must be at least 0 and below 1");
    return 0;
}

static int check_tenant(const struct allocation_tenant *tenant, struct error *error)
{
    if (!isfinite(tenant->weight) || tenant->weight < 0)
        return error_set(error, -EINVAL, "the weight of tenant %s must be 0 or more", tenant->name);
    if (tenant->min_slots > tenant->max_slots)
        return error_set(error, -EINVAL,
                         "tenant %s has min_slots %u above its max_slots %u; lower min_slots",
                         tenant->name, tenant->min_slots, tenant->max_slots);
    if (tenant->slots == ALLOCATION_UNSET)
        return 0;
    if (tenant->slots < tenant->min_slots)
        return error_set(error, -EINVAL,
                         "tenant %s starts with %u slots, below its min_slots %u; raise slots",
                         tenant->name, tenant->slots, tenant->min_slots);
    if (tenant->slots > tenant->max_slots)
        return error_set(error, -EINVAL,
                         "tenant %s starts with %u slots, above its max_slots %u; lower slots",
                         tenant->name, tenant->slots, tenant->max_slots);
    return 0;
}

int allocator_check(const struct allocator_params *params, struct error *error)
{
    if (params->tenant_count == 0 || params->tenant_count > MAX_TENANTS)
        return error_set(error, -EINVAL, "there must be from 1 to %d tenants", MAX_TENANTS);
    if (params->slots == 0 || params->slot_bytes == 0)
        return error_set(error, -EINVAL, "the cache must hold at least one slot; enlarge it");
    int status = check_settings(&params->settings, error);
    uint64_t promised = 0;
    for (unsigned i = 0; i < params->tenant_count && status == 0; i++) {
        const struct allocation_tenant *tenant = &params->tenants[i];
        status = check_tenant(tenant, error);
        promised += tenant->slots == ALLOCATION_UNSET ? tenant->min_slots : tenant->slots;
    }
    if (status == 0 && promised > params->slots)
        return error_set(error, -EINVAL,
                         "the tenants' slots and min_slots add up to %" PRIu64
                         ", but the cache has %u slots; lower them or enlarge the cache",
                         promised, params->slots);
    return status;
}

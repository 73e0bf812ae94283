#include "controlplane/allocation/allocator.h"

#include <stdlib.h>
#include <string.h>

#include "controlplane/allocation/state.h"

static bool create_parts(struct allocator *allocator)
{
    const struct allocator_params *params = &allocator->params;
    enum allocation_policy policy = params->settings.policy;
    enum allocation_objective unit = allocator_unit(allocator);
    allocator->ledger = ledger_create(params, unit, policy == ALLOCATION_GUIDED_SARSA);
    if (!allocator->ledger || survey_init(&allocator->survey, params, unit) < 0)
        return false;
    if (policy == ALLOCATION_SARSA)
        allocator->sarsa = sarsa_create(params);
    if (policy == ALLOCATION_GUIDED_SARSA)
        allocator->guided = guided_create(params, &allocator->survey);
    return policy == ALLOCATION_STATIC || allocator->sarsa || allocator->guided;
}

struct allocator *allocator_create(const struct allocator_params *params, struct error *error)
{
    if (allocator_check(params, error) < 0)
        return NULL;
    struct allocator *allocator = calloc(1, sizeof(*allocator));
    if (allocator) {
        memcpy(allocator->tenants, params->tenants,
               params->tenant_count * sizeof(*params->tenants));
        allocator->params = *params;
        allocator->params.tenants = allocator->tenants;
        shares_start(&allocator->start, params);
        allocator->shares = allocator->start;
        if (create_parts(allocator))
            return allocator;
    }
    allocator_destroy(allocator);
    error_format(error, "there is too little memory for the allocator; free some");
    return NULL;
}

void allocator_destroy(struct allocator *allocator)
{
    if (!allocator)
        return;
    guided_destroy(allocator->guided);
    sarsa_destroy(allocator->sarsa);
    ledger_destroy(allocator->ledger);
    survey_free(&allocator->survey);
    free(allocator);
}

void allocator_observe(struct allocator *allocator, const struct key_sample *samples,
                       unsigned count)
{
    for (const struct key_sample *sample = samples; sample < samples + count; sample++) {
        if (sample->tenant < allocator->shares.count)
            curve_observe(&allocator->survey.curves[sample->tenant], sample);
    }
}

bool allocator_carry_out(struct allocator *allocator, bool priced)
{
    struct shares *shares = &allocator->shares;
    struct decision *decision = &allocator->decision;
    for (unsigned i = 0; i < shares->count && !priced; i++) {
        double weight = allocator->guided ? allocator->tenants[i].weight : 1;
        if (decision->slots[i] > shares->of[i].slots)
            decision->cost[i] = weight * curve_refill(&allocator->survey.curves[i]) *
                                (decision->slots[i] - shares->of[i].slots);
    }
    bool moved = ledger_book(allocator->ledger, shares, decision);
    for (unsigned i = 0; i < shares->count; i++)
        shares->of[i].slots = decision->slots[i];
    return moved;
}

bool allocator_step(struct allocator *allocator, const struct tenant_figures *figures, uint64_t now)
{
    uint64_t elapsed = now > allocator->now ? now - allocator->now : 1;
    double seconds = (double)elapsed / 1e6;
    allocator->now += elapsed;
    uint64_t misses_before = ledger_cost(allocator->ledger).nominal_requests;
    const struct activity *activity = ledger_open_step(allocator->ledger, figures, now);
    uint64_t misses = ledger_cost(allocator->ledger).nominal_requests - misses_before;
    survey_step(&allocator->survey, activity, seconds);

    uint64_t requests = 0;
    for (unsigned i = 0; i < allocator->shares.count; i++)
        requests += activity[i].added.requests;
    decision_stay(&allocator->decision, &allocator->shares);
    if (allocator->sarsa && requests > 0)
        sarsa_decide(allocator->sarsa, &allocator->shares, misses, &allocator->decision);
    if (allocator->guided && requests > 0)
        guided_decide(allocator->guided, &allocator->shares, activity, seconds,
                      &allocator->decision);
    bool moved = allocator_carry_out(allocator, allocator->guided != NULL);
    ledger_close_step(allocator->ledger, &allocator->shares);
    return moved;
}

/* Gives a tenant new bounds, and moves the slots that they require. */
static void rebound(struct allocator *allocator, unsigned tenant, uint32_t floor, uint32_t ceiling)
{
    allocator->shares.of[tenant].floor = floor;
    allocator->shares.of[tenant].ceiling = ceiling;
    struct shares fitted = allocator->shares;
    if (allocator->params.settings.policy == ALLOCATION_STATIC) {
        for (unsigned i = 0; i < fitted.count; i++)
            fitted.of[i].slots = allocator->start.of[i].slots;
    }
    shares_fit(&fitted);
    decision_stay(&allocator->decision, &fitted);
    allocator->decision.reason = ALLOCATION_PINNED;
    if (allocator_carry_out(allocator, false) && allocator->sarsa)
        sarsa_interrupt(allocator->sarsa);
}

int allocator_pin(struct allocator *allocator, unsigned tenant, uint32_t slots, struct error *error)
{
    const struct shares *shares = &allocator->shares;
    const struct share *limits = &allocator->start.of[tenant];
    const char *name = allocator->tenants[tenant].name;
    if (slots < limits->floor || slots > limits->ceiling)
        return error_set(error, -ERANGE,
                         "cannot pin %s to %u slots: its min_slots, its max_slots and the size of "
                         "the cache allow from %u to %u",
                         name, slots, limits->floor, limits->ceiling);
    uint32_t available = shares_available(shares, tenant);
    if (slots > available)
        return error_set(error, -ENOSPC,
                         "cannot pin %s to %u slots: the other tenants' minimums and pins leave "
                         "%u; ask for fewer, or unpin another",
                         name, slots, available);
    allocator->pinned[tenant] = true;
    rebound(allocator, tenant, slots, slots);
    return 0;
}

int allocator_unpin(struct allocator *allocator, unsigned tenant, struct error *error)
{
    if (!allocator->pinned[tenant])
        return error_set(error, -ENOENT, "%s is not pinned", allocator->tenants[tenant].name);
    allocator->pinned[tenant] = false;
    const struct share *limits = &allocator->start.of[tenant];
    rebound(allocator, tenant, limits->floor, limits->ceiling);
    return 0;
}

bool allocator_is_pinned(const struct allocator *allocator, unsigned tenant)
{
    return allocator->pinned[tenant];
}

uint32_t allocator_slots(const struct allocator *allocator, unsigned tenant)
{
    return allocator->shares.of[tenant].slots;
}

void allocator_set_idle_time(struct allocator *allocator, unsigned tenant, uint64_t idle)
{
    curve_set_idle(&allocator->survey.curves[tenant], (double)idle / 1e6);
}

double allocator_sample_rate(const struct allocator *allocator)
{
    return allocator->survey.budget;
}

uint64_t allocator_threshold(const struct allocator *allocator, unsigned tenant)
{
    return curve_threshold(allocator->survey.curves[tenant].finest);
}

struct allocation_cost allocator_cost(const struct allocator *allocator)
{
    return ledger_cost(allocator->ledger);
}

uint64_t allocator_steps(const struct allocator *allocator)
{
    return ledger_steps(allocator->ledger);
}

const struct allocation_step *allocator_history(const struct allocator *allocator, unsigned age)
{
    return ledger_step(allocator->ledger, age);
}

const struct allocation_move *allocator_move(const struct allocator *allocator, unsigned age)
{
    return ledger_move(allocator->ledger, age);
}

enum allocation_objective allocator_unit(const struct allocator *allocator)
{
    const struct allocation_settings *settings = &allocator->params.settings;
    return settings->policy == ALLOCATION_SARSA ? ALLOCATION_REQUESTS : settings->objective;
}

unsigned allocator_curve(const struct allocator *allocator, unsigned tenant,
                         struct allocation_curve_point points[ALLOCATION_CURVE_POINTS])
{
    return curve_report(&allocator->survey.curves[tenant], points);
}

#include "controlplane/allocation/succession.h"

#include "controlplane/allocation/correction.h"
#include "controlplane/allocation/state.h"

/* The number of the form that allocator_save writes, which docs/snapshots.md describes. */
#define FORM 1
_Static_assert(DRIFT_SIGNALS == 32 && CORRECTION_RAMPS == 33 && CURVE_RANKINGS == 2,
               "another size needs another FORM");

static bool has_same_tenants(const struct allocator *allocator, const struct allocator *old,
                             const int *former)
{
    for (unsigned i = 0; i < allocator->shares.count; i++)
        if (former[i] != (int)i)
            return false;
    return allocator->shares.count == old->shares.count;
}

static void take_learners(struct allocator *allocator, struct allocator *old, const int *former)
{
    if (!survey_inherit(&allocator->survey, &old->survey, former))
        return;
    if (allocator->guided && old->guided)
        guided_inherit(allocator->guided, old->guided, former);
    if (allocator->sarsa && old->sarsa && has_same_tenants(allocator, old, former))
        sarsa_inherit(allocator->sarsa, old->sarsa);
}

static uint32_t scaled(uint32_t slots, double factor)
{
    return (uint32_t)fmin(slots * factor, UINT32_MAX - 1);
}

/* Holds a share at `slots`, if its own limits and the others' floors allow. */
static bool hold(struct shares *shares, unsigned tenant, uint32_t slots)
{
    struct share *share = &shares->of[tenant];
    if (slots < share->floor || slots > share->ceiling || slots > shares_available(shares, tenant))
        return false;
    *share = (struct share){slots, slots, slots};
    return true;
}

/* Returns the shares that the allocator should have, and gives it its pins. */
static struct shares take_shares(struct allocator *allocator, const struct allocator *old,
                                 const int *former)
{
    bool learns = allocator->params.settings.policy != ALLOCATION_STATIC;
    double by_part = (double)allocator->shares.total / old->shares.total;
    double by_bytes = (double)old->params.slot_bytes / (double)allocator->params.slot_bytes;
    struct shares *shares = &allocator->shares;
    for (unsigned i = 0; i < shares->count; i++)
        allocator->pinned[i] = former[i] >= 0 && old->pinned[former[i]] &&
                               hold(shares, i, scaled(old->shares.of[former[i]].slots, by_bytes));

    /* What the operator has just asked for is held while the others are fitted round it. */
    struct shares fitted = *shares;
    bool is_changed = !has_same_tenants(allocator, old, former) || by_part != 1;
    for (unsigned i = 0; i < shares->count; i++) {
        if (!learns) /* as after a pin, so that the slots which that frees are spread alike */
            fitted.of[i].slots = allocator->start.of[i].slots;
        if (!learns || allocator->pinned[i])
            continue;
        uint32_t asked = allocator->tenants[i].slots;
        if (former[i] >= 0 && (asked == ALLOCATION_UNSET || asked == old->tenants[former[i]].slots))
            fitted.of[i].slots = scaled(old->shares.of[former[i]].slots, by_part);
        else
            is_changed |= hold(&fitted, i, fitted.of[i].slots);
    }
    shares_fit(&fitted);
    if (learns && is_changed)
        shares_give_spare(&fitted, shares_spare(&allocator->start));
    return fitted;
}

void allocator_inherit(struct allocator *allocator, struct allocator *old, const int *former)
{
    struct shares fitted = take_shares(allocator, old, former);
    take_learners(allocator, old, former);
    ledger_inherit(allocator->ledger, old->ledger, former);
    allocator->now = old->now;
    for (unsigned i = 0; i < fitted.count; i++)
        allocator->shares.of[i].slots = former[i] < 0 ? 0 : old->shares.of[former[i]].slots;
    decision_stay(&allocator->decision, &fitted);
    allocator->decision.reason = ALLOCATION_RELOADED;
    allocator_carry_out(allocator, false);
}

void allocator_save(const struct allocator *allocator, struct packer *out)
{
    const struct allocator_params *params = &allocator->params;
    pack_u32(out, FORM);
    pack_u32(out, params->settings.policy);
    pack_u32(out, params->settings.objective);
    pack_u32(out, params->slots);
    pack_u64(out, params->slot_bytes);
    pack_u32(out, params->tenant_count);
    for (unsigned i = 0; i < params->tenant_count; i++) {
        pack_text(out, span_of(params->tenants[i].name));
        pack_u32(out, params->tenants[i].slots);
        pack_u32(out, allocator->shares.of[i].slots);
        pack_u32(out, allocator->pinned[i]);
    }
    survey_save(&allocator->survey, out);
    if (allocator->guided)
        guided_save(allocator->guided, out);
    if (allocator->sarsa)
        sarsa_save(allocator->sarsa, out);
}

/* What comes before the learners' parts. */
struct preamble {
    struct allocator_params params;
    struct allocation_tenant tenants[MAX_TENANTS];
    struct span names[MAX_TENANTS];
    uint32_t asked[MAX_TENANTS];
    bool pinned[MAX_TENANTS];
};

static bool read_preamble(struct preamble *preamble, struct unpacker *in)
{
    struct allocator_params *params = &preamble->params;
    *params = (struct allocator_params){ALLOCATION_DEFAULTS, .tenants = preamble->tenants};
    unpack_require(in, unpack_u32(in) == FORM);
    uint32_t policy = unpack_u32(in);
    uint32_t objective = unpack_u32(in);
    params->slots = unpack_u32(in);
    params->slot_bytes = unpack_u64(in);
    params->tenant_count = unpack_u32(in);
    if (!unpack_require(in, policy < ALLOCATION_POLICY_COUNT &&
                                objective < ALLOCATION_OBJECTIVE_COUNT &&
                                params->tenant_count <= MAX_TENANTS))
        return false;
    params->settings.policy = policy;
    params->settings.objective = objective;
    for (unsigned i = 0; i < params->tenant_count; i++) {
        preamble->tenants[i] = ALLOCATION_TENANT_DEFAULTS;
        preamble->names[i] = unpack_text(in);
        preamble->asked[i] = unpack_u32(in);
        preamble->tenants[i].slots = unpack_u32(in);
        preamble->pinned[i] = unpack_u32(in);
    }
    return !in->failed;
}

/* The allocator that was saved, but for its tenants' names and limits. NULL if it is damaged. */
static struct allocator *revive(struct preamble *preamble, struct unpacker *in)
{
    struct error ignored;
    struct allocator *old =
        read_preamble(preamble, in) ? allocator_create(&preamble->params, &ignored) : NULL;
    if (!old)
        return NULL;
    for (unsigned i = 0; i < old->shares.count; i++) {
        old->tenants[i].slots = preamble->asked[i];
        old->pinned[i] = preamble->pinned[i];
    }
    survey_load(&old->survey, in);
    if (old->guided)
        guided_load(old->guided, in);
    if (old->sarsa)
        sarsa_load(old->sarsa, in);
    if (unpack_require(in, in->rest.length == 0))
        return old;
    allocator_destroy(old);
    return NULL;
}

int allocator_load(struct allocator *allocator, struct span saved, struct error *error)
{
    struct preamble *preamble = malloc(sizeof(*preamble));
    struct allocator *old = preamble ? revive(preamble, &(struct unpacker){saved, false}) : NULL;
    if (old) {
        int former[MAX_TENANTS] = {0};
        for (unsigned i = 0; i < allocator->shares.count; i++) {
            struct span name = span_of(allocator->tenants[i].name);
            former[i] = (int)old->shares.count - 1;
            while (former[i] >= 0 && !span_equals(preamble->names[former[i]], name))
                former[i]--;
        }
        struct shares fitted = take_shares(allocator, old, former);
        take_learners(allocator, old, former);
        for (unsigned i = 0; i < fitted.count; i++)
            allocator->shares.of[i].slots = fitted.of[i].slots;
    }
    int result = old ? 0 : error_set(error, -EBADMSG, "the allocator's saved state is unreadable");
    allocator_destroy(old);
    free(preamble);
    return result;
}

#include "controlplane/allocation/shares.h"

static uint64_t held(const struct shares *shares)
{
    uint64_t sum = 0;
    for (unsigned i = 0; i < shares->count; i++)
        sum += shares->of[i].slots;
    return sum;
}

uint32_t shares_spare(const struct shares *shares)
{
    return shares->total - (uint32_t)held(shares);
}

static uint32_t leeway(const struct share *share, bool giving)
{
    return giving ? share->ceiling - share->slots : share->slots - share->floor;
}

/* Gives or takes `amount` slots in equal parts, as far as the bounds allow. */
static void spread(struct shares *shares, uint64_t amount, bool giving)
{
    while (amount > 0) {
        unsigned able = 0;
        for (unsigned i = 0; i < shares->count; i++)
            able += leeway(&shares->of[i], giving) > 0;
        if (able == 0)
            return;
        uint64_t part = MAX_OF(amount / able, 1);
        for (unsigned i = 0; i < shares->count && amount > 0; i++) {
            struct share *share = &shares->of[i];
            uint32_t change = (uint32_t)MIN_OF(part, leeway(share, giving));
            share->slots = giving ? share->slots + change : share->slots - change;
            amount -= change;
        }
    }
}

uint32_t shares_available(const struct shares *shares, unsigned tenant)
{
    uint32_t available = shares->total;
    for (unsigned i = 0; i < shares->count; i++)
        available -= i == tenant ? 0 : shares->of[i].floor;
    return available;
}

void shares_give_spare(struct shares *shares, uint32_t kept)
{
    uint32_t spare = shares_spare(shares);
    spread(shares, spare - MIN_OF(kept, spare), true);
}

/* Sets each share to `level`, or as near as its bounds allow, and returns their sum. */
static uint64_t fill_to(struct shares *shares, uint32_t level)
{
    for (unsigned i = 0; i < shares->count; i++) {
        struct share *share = &shares->of[i];
        share->slots = MIN_OF(MAX_OF(level, share->floor), share->ceiling);
    }
    return held(shares);
}

static struct share within_limits(const struct allocation_tenant *tenant, uint32_t slots,
                                  uint32_t total)
{
    return (struct share){slots, tenant->min_slots, MIN_OF(tenant->max_slots, total)};
}

void shares_start(struct shares *shares, const struct allocator_params *params)
{
    shares->total = params->slots;
    shares->count = params->tenant_count;
    for (unsigned i = 0; i < shares->count; i++) {
        const struct allocation_tenant *tenant = &params->tenants[i];
        shares->of[i] = tenant->slots == ALLOCATION_UNSET
                            ? within_limits(tenant, 0, shares->total)
                            : (struct share){0, tenant->slots, tenant->slots};
    }
    uint32_t level = 0;
    for (uint32_t bit = 1U << 31; bit > 0; bit >>= 1) {
        if (fill_to(shares, level | bit) <= shares->total)
            level |= bit;
    }
    uint64_t left = shares->total - fill_to(shares, level);
    for (unsigned i = 0; i < shares->count; i++) {
        const struct share *share = &shares->of[i];
        bool rounded_up = left > 0 && share->slots == level && level < share->ceiling;
        left -= rounded_up;
        shares->of[i] =
            within_limits(&params->tenants[i], share->slots + rounded_up, shares->total);
    }
}

void shares_fit(struct shares *shares)
{
    uint64_t before = held(shares);
    for (unsigned i = 0; i < shares->count; i++) {
        struct share *share = &shares->of[i];
        share->slots = MIN_OF(MAX_OF(share->slots, share->floor), share->ceiling);
    }
    uint64_t after = held(shares);
    if (after > shares->total)
        spread(shares, after - shares->total, false);
    else if (after < before)
        spread(shares, MIN_OF(before, shares->total) - after, true);
}

void decision_stay(struct decision *decision, const struct shares *shares)
{
    decision->reason = ALLOCATION_CHOSEN;
    for (unsigned i = 0; i < shares->count; i++) {
        decision->slots[i] = shares->of[i].slots;
        decision->gain[i] = 0;
        decision->cost[i] = 0;
    }
}

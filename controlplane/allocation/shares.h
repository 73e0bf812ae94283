/* Who holds how many slots, within what bounds, and the arithmetic of dividing them. */
#pragma once

#include "controlplane/allocation/allocator.h"

struct share {
    uint32_t slots;
    uint32_t floor; /* its minimum, or its pin */
    uint32_t ceiling;
};

struct shares {
    uint32_t total; /* the cache's slots; those that no tenant holds are spare */
    unsigned count;
    struct share of[MAX_TENANTS];
};

/* What a policy wants after a step, and what it expects of that. */
struct decision {
    enum allocation_reason reason;
    uint32_t slots[MAX_TENANTS];
    double gain[MAX_TENANTS]; /* each second, from each tenant's change; negative for a giver */
    double cost[MAX_TENANTS]; /* of filling what each tenant gains */
};

/* The starting shares, for parameters that passed allocator_check. */
void shares_start(struct shares *shares, const struct allocator_params *params);

uint32_t shares_spare(const struct shares *shares);

/* The most that one tenant can have, given the others' floors. */
uint32_t shares_available(const struct shares *shares, unsigned tenant);

/* Gives the spare slots beyond `kept` evenly to the tenants, as far as their ceilings allow. */
void shares_give_spare(struct shares *shares, uint32_t kept);

/*
 * Brings every share within its bounds. Slots that this needs come from the spare ones, then evenly
 * from the tenants; slots that it frees go evenly to the tenants. The floors must fit the total.
 */
void shares_fit(struct shares *shares);

/* Starts a decision that changes nothing. */
void decision_stay(struct decision *decision, const struct shares *shares);

/* The inside of an allocator, for allocator.c and succession.c. */
#pragma once

#include "controlplane/allocation/guided.h"
#include "controlplane/allocation/sarsa.h"

struct allocator {
    struct allocator_params params;
    struct allocation_tenant tenants[MAX_TENANTS];
    bool pinned[MAX_TENANTS];
    struct shares start;
    struct shares shares;
    struct decision decision;
    uint64_t now;
    struct survey survey;
    struct ledger *ledger;
    struct sarsa *sarsa; /* at most one of these two, by the policy */
    struct guided *guided;
};

/* Books `decision` and makes it so. Moves are priced here unless their maker has. */
bool allocator_carry_out(struct allocator *allocator, bool priced);

/* The allocator's books: what each tenant did, what it cost, and the latest steps and moves. */
#pragma once

#include "controlplane/allocation/shares.h"

#define LEDGER_STEPS 600
#define LEDGER_MOVES 1024

/* One tenant's traffic in one interval. */
struct activity {
    struct tenant_figures added; /* but used_bytes and objects are as at the interval's end */
    uint64_t grown_bytes;        /* the rise in used_bytes */
};

static inline double activity_storable(const struct activity *activity)
{
    const struct tenant_figures *added = &activity->added;
    return (double)(added->requests - MIN_OF(added->uncacheable, added->requests));
}

struct ledger;

/* Moves' outcomes are counted in `unit`, times the tenants' weights if `weighted`. */
struct ledger *ledger_create(const struct allocator_params *params, enum allocation_objective unit,
                             bool weighted);
void ledger_destroy(struct ledger *ledger);

/* Takes over the books of `old`, as allocator_inherit. A removed tenant becomes the spare slots. */
void ledger_inherit(struct ledger *ledger, const struct ledger *old, const int *former);

/* Begins a step. Returns each tenant's activity since the last one, valid until the next. */
const struct activity *ledger_open_step(struct ledger *ledger, const struct tenant_figures *figures,
                                        uint64_t now);

/* Books the moves that lead from `shares` to the decision. Returns whether there are any. */
bool ledger_book(struct ledger *ledger, const struct shares *shares,
                 const struct decision *decision);

void ledger_close_step(struct ledger *ledger, const struct shares *shares);

struct allocation_cost ledger_cost(const struct ledger *ledger);
uint64_t ledger_steps(const struct ledger *ledger);
const struct allocation_step *ledger_step(const struct ledger *ledger, unsigned age);
const struct allocation_move *ledger_move(const struct ledger *ledger, unsigned age);

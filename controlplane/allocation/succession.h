/*
 * Hands what an allocator has learned to a new one, whose tenants and settings may differ: at a
 * reload directly, and across a restart as bytes. Pure, like the allocator.
 *
 * A tenant keeps its slots and its pin where the new limits allow, unless its `slots` setting has
 * changed. It keeps its miss curve if the slots and the objective are as they were.
 */
#pragma once

#include "controlplane/allocation/allocator.h"
#include "dataplane/base/packing.h"

/*
 * `allocator` has just been created, and `old` is afterwards fit only to be destroyed. `former` has
 * each tenant's index in `old`, or -1. The clock, the ledger and the history go on.
 */
void allocator_inherit(struct allocator *allocator, struct allocator *old, const int *former);

void allocator_save(const struct allocator *allocator, struct packer *out);

/*
 * As allocator_inherit, by the tenants' names; but the clock and the ledger start afresh. Shares of
 * a cache of another size are scaled. After a failure the allocator is unchanged.
 */
int allocator_load(struct allocator *allocator, struct span saved, struct error *error);

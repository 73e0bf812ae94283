/*
 * Tabular epsilon-greedy SARSA, as in Bouganim et al., "The cost of learning fast with
 * reinforcement learning for edge cache allocation" (ITC 2020). The state is the allocation; an
 * action moves delta slots from one tenant to another, or stays; the reward is minus the misses.
 * A move that a bound would forbid is shortened to fit. The table forgets its oldest entries.
 */
#pragma once

#include "controlplane/allocation/shares.h"
#include "dataplane/base/packing.h"

struct sarsa;

struct sarsa *sarsa_create(const struct allocator_params *params);
void sarsa_destroy(struct sarsa *sarsa);

/* Takes the table of one that had the same tenants and slots. */
void sarsa_inherit(struct sarsa *sarsa, const struct sarsa *old);

void sarsa_save(const struct sarsa *sarsa, struct packer *out);
void sarsa_load(struct sarsa *sarsa, struct unpacker *in);

/* Learns from the misses that followed the last action, and writes the next over a "stay". */
void sarsa_decide(struct sarsa *sarsa, const struct shares *shares, uint64_t misses,
                  struct decision *decision);

/* The shares were changed from outside, so the next misses say nothing of the last action. */
void sarsa_interrupt(struct sarsa *sarsa);

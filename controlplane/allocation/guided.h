/*
 * guided-sarsa: epsilon-greedy SARSA whose action values start from the measured miss curves.
 *
 * An action is a new allocation, any distance from the present one. Its value is a sum over the
 * tenants (see outlook.h), so each tenant's part is learned from that tenant's own reward, and the
 * best action is found by a search (see planner.h) instead of in a table.
 */
#pragma once

#include "controlplane/allocation/survey.h"

struct guided;

/* `survey` must outlive it. */
struct guided *guided_create(const struct allocator_params *params, const struct survey *survey);
void guided_destroy(struct guided *guided);

/* Takes what `old` has learned of each tenant, as allocator_inherit. */
void guided_inherit(struct guided *guided, const struct guided *old, const int *former);

void guided_save(const struct guided *guided, struct packer *out);
void guided_load(struct guided *guided, struct unpacker *in);

/* Learns from the interval that the survey has just ended, and writes an action over a "stay". */
void guided_decide(struct guided *guided, const struct shares *shares,
                   const struct activity *activity, double seconds, struct decision *decision);

/* What a scenario would cost without a learner, as fractions of its traffic after the warm-up. */
#pragma once

#include "tools/sim/alloc/run.h"

/* A figure that was not asked for, or does not apply, is NaN. */
struct baselines {
    double equal;
    double shared; /* one undivided cache; only with the real one */
    double optimum;
    uint32_t optimum_slots[MAX_TENANTS];
};

/* How many passes over the requests baselines_measure will make. */
unsigned baselines_passes(const struct scenario *scenario, bool with_optimum);

int baselines_measure(const struct scenario *scenario, bool with_optimum,
                      struct baselines *baselines, struct progress *progress, struct error *error);

/* The cost of one static split: worked out in the model, measured with the real cache. */
int baselines_cost_of(const struct scenario *scenario, const uint32_t *slots, double *cost,
                      struct progress *progress, struct error *error);

/* The inside of a learner, for the files of this folder. */
#pragma once

#include "controlplane/lifetime/learner.h"
#include "controlplane/lifetime/trainer.h"

struct lifetime_learner {
    struct lifetime_settings settings;
    uint64_t started;
    struct random random;
    struct route_table table;
    struct list due; /* of routes */
    struct lifetime_figures figures;
    struct trainer trainer;
};

/* The learner's time, in seconds. */
static inline double lifetime_time_at(const struct lifetime_learner *learner, uint64_t now)
{
    return (double)(int64_t)(now - learner->started) / SECOND * learner->settings.time_scale;
}

/* Adds a route that is not known, and that then waits for a decision. NULL if memory is short. */
struct lifetime_route *lifetime_admit(struct lifetime_learner *learner, uint64_t digest,
                                      struct span name, double now);

/*
 * Decides how much of one tenant's past to believe. It watches the tenant's request rate and its
 * hits in each band of depth, and is surprised when one of them doubles or halves beyond chance.
 *
 * A surprise after a calm is a change, and the past is forgotten. Surprises that keep coming are
 * the tenant's habit: its memory is lengthened to span them, so that slots do not chase each burst.
 */
#pragma once

#include <stdbool.h>

/* The recent past is this many times shorter than the memory. */
#define DRIFT_QUICK_PART 8

#define DRIFT_SIGNALS 32
#define DRIFT_REQUESTS 0 /* the signal that the others are parts of */

/* One count of events, in which a sampled event stands for several. */
struct drift_signal {
    double open; /* since the last step */
    double weight;
    double quick; /* rates, over a short past and over the remembered one */
    double usual;
    double latest;   /* the rate in the last interval */
    double variance; /* of one second's count, judged from one interval to the next */
};

/* All zeros is a tenant that has just begun. Times are in seconds. */
struct drift {
    struct drift_signal signals[DRIFT_SIGNALS];
    double age; /* since the last change */
    double remembered;
    double burstiness; /* the variance of its hits over that of independent requests; 1 or more */
    double unrest;     /* how much longer a surprise would count as a habit */
    unsigned doublings;
    bool surprised;
};

static inline void drift_count(struct drift *drift, unsigned signal, double events, double weight)
{
    drift->signals[signal].open += events * weight;
    drift->signals[signal].weight = weight;
}

/* Ends an interval. Returns how much past to keep, given `memory` for steady traffic. */
double drift_step(struct drift *drift, double seconds, double memory);

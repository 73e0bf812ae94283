#include "controlplane/allocation/drift.h"

#include <math.h>

#include "dataplane/base/macros.h"

/* A surprise is this many standard deviations, and this part of the tenant's requests. */
#define DEVIATIONS 5
#define LEAST_PART 0.05

#define QUICK_PART 8    /* of the memory, for the quick rates */
#define CALM_MEMORIES 4 /* without a surprise */
#define MAX_DOUBLINGS 3

static double follow(double rate, double events, double seconds, double span)
{
    rate += (events - rate * seconds) / span;
    return rate > 1e-12 ? rate : 0;
}

static bool is_surprising(struct drift *drift, double seconds, double memory)
{
    double usual_span = drift->remembered + seconds;
    double quick_span = MIN_OF(MAX_OF(memory / QUICK_PART, seconds), usual_span);
    const struct drift_signal *requests = &drift->signals[DRIFT_REQUESTS];
    bool surprising = false;
    for (struct drift_signal *signal = drift->signals; signal < drift->signals + DRIFT_SIGNALS;
         signal++) {
        if (signal->weight == 0)
            continue;
        signal->quick = follow(signal->quick, signal->open, seconds, quick_span);
        signal->usual = follow(signal->usual, signal->open, seconds, usual_span);
        signal->open = 0;
        double high = MAX_OF(signal->quick, signal->usual);
        double gap = fabs(signal->quick - signal->usual);
        surprising |= gap > high / 2 && gap > LEAST_PART * requests->usual &&
                      gap > DEVIATIONS * sqrt(high * signal->weight / quick_span);
    }
    return surprising;
}

double drift_step(struct drift *drift, double seconds, double memory)
{
    drift->age += seconds;
    drift->unrest -= seconds;
    if (drift->unrest <= 0)
        drift->doublings = 0;
    /* Soon after a change the shadows are still learning, which moves the hits about. */
    bool surprised = is_surprising(drift, seconds, memory) && drift->age > memory;
    if (surprised && drift->unrest <= 0)
        drift->age = 0;
    else if (surprised && !drift->surprised)
        drift->doublings = MIN_OF(drift->doublings + 1, MAX_DOUBLINGS);
    drift->surprised = surprised;
    memory *= 1U << drift->doublings;
    if (surprised)
        drift->unrest = CALM_MEMORIES * memory;

    /* Young shadows know few keys and understate the curve, so the early past fades faster. */
    double limit = MAX_OF(MIN_OF(memory, drift->age / 2), seconds);
    drift->remembered = MIN_OF(drift->remembered + seconds, limit);
    return drift->remembered;
}

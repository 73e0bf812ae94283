#include "controlplane/allocation/drift.h"

#include <math.h>

#include "dataplane/base/macros.h"

/* A surprise is this many standard deviations, and this part of the tenant's requests. */
#define DEVIATIONS 5
#define LEAST_PART 0.05

/* From this burstiness on, no surprise is taken for a lasting change. */
#define BURSTY 3

#define CALM_MEMORIES 4 /* without a surprise */
#define MAX_DOUBLINGS 3

static double follow(double rate, double events, double seconds, double span)
{
    rate += (events - rate * seconds) / span;
    return rate > 1e-12 ? rate : 0;
}

static bool is_surprising(const struct drift *drift, const struct drift_signal *signal, double span)
{
    double high = MAX_OF(signal->quick, signal->usual);
    double gap = fabs(signal->quick - signal->usual);
    double variance = MAX_OF(high * signal->weight, signal->variance);
    return gap > high / 2 && gap > LEAST_PART * drift->signals[DRIFT_REQUESTS].usual &&
           gap * gap > DEVIATIONS * DEVIATIONS * variance / span;
}

/* Closes the signals' interval, and returns whether any is surprising. */
static bool update_signals(struct drift *drift, double seconds, double memory)
{
    double usual_span = drift->remembered + seconds;
    double quick_span = MIN_OF(MAX_OF(memory / DRIFT_QUICK_PART, seconds), usual_span);
    bool surprising = false;
    double variance = 0;
    double independent = 0;
    for (unsigned i = 0; i < DRIFT_SIGNALS; i++) {
        struct drift_signal *signal = &drift->signals[i];
        if (signal->weight == 0)
            continue;
        signal->quick = follow(signal->quick, signal->open, seconds, quick_span);
        signal->usual = follow(signal->usual, signal->open, seconds, usual_span);
        surprising |= is_surprising(drift, signal, quick_span);
        double jump = signal->open - signal->latest * seconds;
        signal->variance = follow(signal->variance, jump * jump / 2, seconds, usual_span);
        signal->latest = signal->open / seconds;
        signal->open = 0;
        if (i != DRIFT_REQUESTS) {
            variance += signal->variance;
            independent += signal->usual * signal->weight;
        }
    }
    drift->burstiness = variance > independent && independent > 0 ? variance / independent : 1;
    return surprising;
}

double drift_step(struct drift *drift, double seconds, double memory)
{
    drift->age += seconds;
    drift->unrest -= seconds;
    if (drift->unrest <= 0)
        drift->doublings = 0;
    /* Soon after a change the shadows are still learning, which moves the hits about. */
    bool surprised = update_signals(drift, seconds, memory) && drift->age > memory;
    if (surprised && drift->unrest <= 0 && drift->burstiness < BURSTY)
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

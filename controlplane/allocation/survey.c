#include "controlplane/allocation/survey.h"

#include <math.h>
#include <stdlib.h>

/*
 * The curves remember the time in which misses would fill the cache this many times. That gathers
 * the same evidence about the last slot whatever the load and the size of the cache.
 */
#define MEMORY_TURNOVERS 30
#define RELEARNING_TURNOVERS 4 /* as many cache sizes as a shadow holds */
#define MIN_MEMORY 30.0
#define MAX_MEMORY (6 * 3600.0)

/* Each curve needs its own evidence, and each sample costs the control core some microseconds. */
#define SAMPLES_FOR_EACH_TENANT 1000
#define FEWEST_SAMPLES 4000
#define MOST_SAMPLES 20000

/* Levels are a factor of 4 apart, so the flow is let run this far over its budget. */
#define SAMPLE_TOLERANCE 1.5
#define FLOW_SECONDS 10.0
#define HOT_KEY_SECONDS 600

int survey_init(struct survey *survey, const struct allocator_params *params,
                enum allocation_objective unit)
{
    *survey = (struct survey){.memory = MIN_MEMORY};
    survey->budget =
        fmax(FEWEST_SAMPLES, fmin(SAMPLES_FOR_EACH_TENANT * params->tenant_count, MOST_SAMPLES));
    curve_layout_init(&survey->layout, params, unit);
    survey->curves = calloc(params->tenant_count, sizeof(*survey->curves));
    survey->flows = calloc(params->tenant_count, sizeof(*survey->flows));
    if (!survey->curves || !survey->flows)
        return -ENOMEM;
    for (; survey->tenant_count < params->tenant_count; survey->tenant_count++) {
        if (curve_init(&survey->curves[survey->tenant_count], &survey->layout) < 0)
            return -ENOMEM;
    }
    return 0;
}

void survey_free(struct survey *survey)
{
    for (unsigned i = 0; i < survey->tenant_count; i++)
        curve_free(&survey->curves[i]);
    free(survey->curves);
    free(survey->flows);
}

bool survey_inherit(struct survey *survey, struct survey *old, const int *former)
{
    if (survey->layout.slots != old->layout.slots || survey->layout.unit != old->layout.unit ||
        survey->layout.slot_bytes != old->layout.slot_bytes)
        return false;
    survey->now = old->now;
    survey->churn = old->churn;
    survey->memory = old->memory;
    for (unsigned i = 0; i < survey->tenant_count; i++) {
        if (former[i] >= 0) {
            curve_inherit(&survey->curves[i], &old->curves[former[i]]);
            survey->flows[i] = old->flows[former[i]];
        }
    }
    return true;
}

void survey_save(const struct survey *survey, struct packer *out)
{
    pack_reals(out, (double[]){survey->now, survey->churn, survey->memory}, 3);
    for (unsigned i = 0; i < survey->tenant_count; i++)
        curve_save(&survey->curves[i], out);
}

void survey_load(struct survey *survey, struct unpacker *in)
{
    survey->now = unpack_real(in);
    survey->churn = unpack_real(in);
    survey->memory = unpack_real(in);
    unpack_require(in, survey->now >= 0 && survey->churn >= 0 && survey->memory >= MIN_MEMORY &&
                           survey->memory <= MAX_MEMORY);
    for (unsigned i = 0; i < survey->tenant_count; i++) {
        curve_load(&survey->curves[i], in);
        survey->curves[i].frozen_until = survey->memory * RELEARNING_TURNOVERS / MEMORY_TURNOVERS;
    }
}

static void set_memory(struct survey *survey, double seconds)
{
    double fetched = 0;
    for (unsigned i = 0; i < survey->tenant_count; i++) {
        /* A scanner's misses say nothing of how fast the others' evidence gathers. */
        const struct curve_tally *tally = &survey->curves[i].open;
        fetched += fmin(tally->missed_size, 4 * tally->reused_size);
    }
    double span = fmax(seconds, fmin(survey->now, MIN_MEMORY));
    survey->churn += (fetched - survey->churn * seconds) / span;
    double cache_bytes = (double)survey->layout.slots * (double)survey->layout.slot_bytes;
    double memory = survey->churn > 0 ? MEMORY_TURNOVERS * cache_bytes / survey->churn : MAX_MEMORY;
    survey->memory = fmax(MIN_MEMORY, fmin(memory, MAX_MEMORY));
}

static void follow_peak(double *peak, double latest, double seconds)
{
    *peak = fmax(latest, *peak + (latest - *peak) * fmin(1, seconds / FLOW_SECONDS));
}

static double fraction_of(unsigned level)
{
    return (double)curve_threshold(level) / (double)curve_threshold(0);
}

/* Moves a tenant one level coarser. Samples may have been lost, so the counters have a say too. */
static void coarsen(struct survey *survey, unsigned tenant, double seconds)
{
    struct curve *curve = &survey->curves[tenant];
    struct sample_flow *flow = &survey->flows[tenant];
    unsigned level = curve->finest + 1;
    flow->finer_yield = flow->rate / fmax(flow->request_rate, 1);
    flow->finer_left = survey->now;
    double seen = level < CURVE_LEVELS ? curve->last.samples[level] / seconds : 0;
    flow->rate = fmax(seen, flow->request_rate * fraction_of(level));
    curve_set_finest(curve, level);
}

/* The flow at the next finer level. A hot key found there is remembered, or it would be let in
 * again. */
static double finer_rate(const struct survey *survey, unsigned tenant)
{
    const struct sample_flow *flow = &survey->flows[tenant];
    unsigned level = survey->curves[tenant].finest - 1;
    double yield = survey->now - flow->finer_left < HOT_KEY_SECONDS ? flow->finer_yield : 0;
    return fmax(4 * flow->rate, flow->request_rate * fmax(yield, fraction_of(level)));
}

/* Coarsens the largest flows until the total fits. Returns that total. */
static double shed_samples(struct survey *survey, double total, double seconds)
{
    double largest = total;
    while (total > SAMPLE_TOLERANCE * survey->budget && largest >= 1) {
        largest /= 2;
        for (unsigned i = 0; i < survey->tenant_count; i++) {
            const struct sample_flow *flow = &survey->flows[i];
            while (flow->rate > largest && survey->curves[i].finest < CURVE_LEVELS &&
                   total > SAMPLE_TOLERANCE * survey->budget) {
                total -= flow->rate;
                coarsen(survey, i, seconds);
                total += flow->rate;
            }
        }
    }
    return total;
}

/* Refines where the budget allows, and wherever a tenant has far less than its equal part of it. */
static void refine_samples(struct survey *survey, double total)
{
    double small = survey->budget / 4.0 / survey->tenant_count;
    for (unsigned i = 0; i < survey->tenant_count; i++) {
        struct curve *curve = &survey->curves[i];
        struct sample_flow *flow = &survey->flows[i];
        if (curve->finest == 0)
            continue;
        double rate = finer_rate(survey, i);
        if (total - flow->rate + rate > survey->budget && rate > small)
            continue;
        total += rate - flow->rate;
        flow->rate = rate;
        flow->finer_yield = 0;
        curve_set_finest(curve, curve->finest - 1);
    }
}

void survey_step(struct survey *survey, const struct activity *activity, double seconds)
{
    survey->now += seconds;
    set_memory(survey, seconds);
    double total = 0;
    for (unsigned i = 0; i < survey->tenant_count; i++) {
        struct curve *curve = &survey->curves[i];
        struct sample_flow *flow = &survey->flows[i];
        curve_step(curve, &activity[i], seconds, survey->memory);
        curve_drop_idle(curve);
        double requests = activity_storable(&activity[i]);
        double seen = curve->finest < CURVE_LEVELS ? curve->last.samples[curve->finest] : 0;
        follow_peak(&flow->request_rate, requests / seconds, seconds);
        follow_peak(&flow->rate, fmax(seen, requests * fraction_of(curve->finest)) / seconds,
                    seconds);
        total += flow->rate;
    }
    refine_samples(survey, shed_samples(survey, total, seconds));
}

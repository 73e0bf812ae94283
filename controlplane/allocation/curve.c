#include "controlplane/allocation/curve.h"

#include <math.h>
#include <stdlib.h>

/* Keys in one level and ranking, over all tenants; and the bounds on one tenant's part. */
#define KEY_BUDGET 131072
#define MIN_KEYS 128
#define MAX_KEYS 8192

/* Like the cache, a shadow remembers a few cache sizes of keys, and decays over 16 of uses. */
#define REMEMBERED_CACHES 4
#define HALF_LIFE_CACHES 16

/* Reuse is recorded to this depth, since part of a loop pays even if the whole cannot fit. */
#define MEASURED_CACHES 2
#define BRIDGED_PART 0.85

#define WARM_UP_SECONDS 120

/* Evidence that has faded below this many samples is dropped. */
#define NEGLIGIBLE 1e-4

void curve_layout_init(struct curve_layout *layout, const struct allocator_params *params,
                       enum allocation_objective unit)
{
    uint32_t depth = MIN_OF((uint64_t)MEASURED_CACHES * params->slots, UINT32_MAX);
    *layout = (struct curve_layout){.slots = params->slots,
                                    .slot_bytes = params->slot_bytes,
                                    .max_keys = MAX_KEYS,
                                    .unit = unit,
                                    .point_count = curve_point_at(depth) + 1};
    while (layout->max_keys > MIN_KEYS && layout->max_keys * params->tenant_count > KEY_BUDGET)
        layout->max_keys /= 2;
    for (unsigned point = 0; point < layout->point_count; point++) {
        uint64_t slots = point < 16 ? point : (16ULL + point % 16) << (point / 16 - 1);
        layout->point_slots[point] = (uint32_t)MIN_OF(slots, depth);
    }
}

unsigned curve_point_at(uint32_t slots)
{
    if (slots <= 32)
        return slots;
    unsigned shift = 27 - __builtin_clz(slots - 1);
    return 16 * shift + ((slots - 1) >> shift) + 1;
}

double curve_interpolate(const struct curve_layout *layout, const double *values, unsigned count,
                         uint32_t slots)
{
    unsigned point = curve_point_at(slots);
    if (point == 0 || point >= count)
        return values[MIN_OF(point, count - 1)];
    uint32_t low = layout->point_slots[point - 1];
    double part = (double)(slots - low) / (layout->point_slots[point] - low);
    return values[point - 1] + part * (values[point] - values[point - 1]);
}

int curve_init(struct curve *curve, const struct curve_layout *layout)
{
    *curve = (struct curve){.layout = layout, .bins_used = 2};
    curve->bins = calloc(layout->point_count, sizeof(*curve->bins));
    return curve->bins ? 0 : -ENOMEM;
}

void curve_free(struct curve *curve)
{
    curve_set_finest(curve, CURVE_LEVELS);
    free(curve->bins);
}

void curve_inherit(struct curve *curve, struct curve *old)
{
    struct curve fresh = *curve;
    *curve = *old;
    curve->layout = fresh.layout;
    fresh.layout = old->layout;
    *old = fresh;
    /* More tenants leave each fewer keys. */
    for (unsigned level = 0; level < CURVE_LEVELS; level++)
        for (unsigned ranking = 0; ranking < CURVE_RANKINGS; ranking++)
            shadow_limit(&curve->levels[level].shadows[ranking], curve->layout->max_keys);
}

uint64_t curve_threshold(unsigned level)
{
    return level < CURVE_LEVELS ? 1ULL << (32 - 2 * level) : 0;
}

void curve_set_finest(struct curve *curve, unsigned level)
{
    for (; curve->finest < level; curve->finest++) {
        for (unsigned ranking = 0; ranking < CURVE_RANKINGS; ranking++)
            shadow_clear(&curve->levels[curve->finest].shadows[ranking]);
    }
    for (unsigned added = level; added < MIN_OF(curve->finest, CURVE_LEVELS); added++)
        curve->levels[added].cold_until = curve->now + WARM_UP_SECONDS;
    curve->finest = level;
}

/* How many keys each one in a level stands for. */
static double scale_of(unsigned level)
{
    return (double)(1U << 2 * level);
}

static double cache_bytes(const struct curve *curve)
{
    return (double)curve->layout->slots * (double)curve->layout->slot_bytes;
}

static uint32_t measured_slots(const struct curve *curve)
{
    return curve->layout->point_slots[curve->layout->point_count - 1];
}

static struct shadow_rules rules_for(const struct curve *curve, unsigned level, unsigned ranking)
{
    const struct shadow *shadow = &curve->levels[level].shadows[ranking];
    double bytes = cache_bytes(curve) / scale_of(level);
    struct shadow_rules rules = {.max_keys = curve->layout->max_keys,
                                 .max_bytes = (uint64_t)(REMEMBERED_CACHES * bytes)};
    if (ranking == BY_FREQUENCY) {
        /* The cache that this level is asked about: half of the whole, or what it can resolve. */
        double keys = bytes / 2 * (shadow->count + 1) / (double)(shadow_bytes(shadow) + 1);
        rules.half_life = HALF_LIFE_CACHES * fmax(1, fmin(keys, rules.max_keys / 4.0));
    }
    return rules;
}

/* The depth to which a shadow can be believed. Near its end, keys leave before they can rise. */
static double reach_of(const struct curve *curve, unsigned level, unsigned ranking)
{
    const struct shadow *shadow = &curve->levels[level].shadows[ranking];
    if (!shadow->overflowed && curve->now >= curve->levels[level].cold_until)
        return INFINITY;
    return (double)shadow_bytes(shadow) * scale_of(level) / 2;
}

static void add_use(struct amount *amount, const struct key_sample *sample, double scale)
{
    amount->of[ALLOCATION_REQUESTS] += scale;
    amount->of[ALLOCATION_BYTES] += scale * sample->bytes;
}

static void count_hit(struct curve *curve, unsigned ranking, double depth,
                      const struct key_sample *sample, double scale)
{
    curve->open.reused_size += scale * sample->size / CURVE_RANKINGS;
    if (curve->now < curve->frozen_until)
        return;
    double slots = ceil(depth / (double)curve->layout->slot_bytes);
    unsigned point = curve_point_at((uint32_t)fmax(1, fmin(slots, measured_slots(curve))));
    struct curve_bin *bin = &curve->bins[point];
    double worth = curve->layout->unit == ALLOCATION_BYTES ? scale * sample->bytes : scale;
    add_use(&bin->saved[ranking], sample, scale);
    bin->recent[ranking] += worth;
    bin->variance += worth * worth / CURVE_RANKINGS;
    bin->samples += 1.0 / CURVE_RANKINGS;
    curve->bins_used = MAX_OF(curve->bins_used, point + 1);
    drift_count(&curve->drift, 1 + point / 16, 1.0 / CURVE_RANKINGS, scale);
}

static void rank(struct curve *curve, unsigned ranking, const struct key_sample *sample,
                 unsigned coarsest)
{
    double answered = 0; /* finer levels speak for depths up to this */
    for (unsigned level = curve->finest; level <= coarsest; level++) {
        struct shadow_rules rules = rules_for(curve, level, ranking);
        double reach = fmin(reach_of(curve, level, ranking), MEASURED_CACHES * cache_bytes(curve));
        uint64_t above = shadow_use(&curve->levels[level].shadows[ranking], &rules, sample,
                                    (uint32_t)curve->now);
        double depth = (double)above * scale_of(level) + MAX_OF(sample->size, 1);
        if (above != SHADOW_MISS && depth > answered && depth <= reach)
            count_hit(curve, ranking, depth, sample, scale_of(level));
        answered = fmax(answered, reach);
    }
}

void curve_observe(struct curve *curve, const struct key_sample *sample)
{
    uint32_t hash = (uint32_t)sample->digest;
    if (hash >= curve_threshold(curve->finest))
        return;
    unsigned coarsest = curve->finest;
    curve->open.samples[coarsest]++;
    while (hash < curve_threshold(coarsest + 1))
        curve->open.samples[++coarsest]++;

    double scale = scale_of(curve->finest);
    add_use(&curve->open.traffic, sample, scale);
    curve->open.size += scale * sample->size;
    if (sample->hit)
        add_use(&curve->open.real_hits, sample, scale);
    else
        curve->open.missed_size += scale * sample->size;
    for (unsigned ranking = 0; ranking < CURVE_RANKINGS; ranking++)
        rank(curve, ranking, sample, coarsest);
}

static double faded(double sum, double factor)
{
    return sum > NEGLIGIBLE ? sum * factor : 0;
}

static void fade_amount(struct amount *amount, double factor)
{
    for (unsigned unit = 0; unit < ALLOCATION_OBJECTIVE_COUNT; unit++)
        amount->of[unit] = faded(amount->of[unit], factor);
}

/* Scales the sums down so that they stand for at most so many seconds of traffic. */
static void fade_to(struct curve *curve, double seconds, double recent_seconds)
{
    double factor = fmin(1, seconds / curve->seconds);
    double recent_factor = fmin(1, fmin(seconds, recent_seconds) / curve->recent_seconds);
    curve->seconds *= factor;
    curve->recent_seconds *= recent_factor;
    curve->size *= factor;
    fade_amount(&curve->sampled, factor);
    fade_amount(&curve->storable, factor);
    fade_amount(&curve->uncacheable, factor);
    unsigned used = 2;
    for (unsigned point = 1; point < curve->bins_used; point++) {
        struct curve_bin *bin = &curve->bins[point];
        if (bin->samples < NEGLIGIBLE) {
            *bin = (struct curve_bin){0};
            continue;
        }
        for (unsigned ranking = 0; ranking < CURVE_RANKINGS; ranking++) {
            fade_amount(&bin->saved[ranking], factor);
            bin->recent[ranking] = faded(bin->recent[ranking], recent_factor);
        }
        bin->variance *= factor * factor;
        bin->samples *= factor;
        used = point + 1;
    }
    curve->bins_used = used;
}

static void add_counters(struct curve *curve, const struct tenant_figures *added, double storable)
{
    /* The counters do not split bytes by kind, but what is not stored comes from upstream. */
    double part = added->misses ? fmin(1, (double)added->uncacheable / (double)added->misses) : 0;
    double uncacheable_bytes = part * (double)added->upstream_bytes;
    curve->storable.of[ALLOCATION_REQUESTS] += storable;
    curve->storable.of[ALLOCATION_BYTES] += fmax(0, (double)added->sent_bytes - uncacheable_bytes);
    curve->uncacheable.of[ALLOCATION_REQUESTS] += (double)added->uncacheable;
    curve->uncacheable.of[ALLOCATION_BYTES] += uncacheable_bytes;
}

void curve_step(struct curve *curve, const struct activity *activity, double seconds, double memory)
{
    bool is_frozen = curve->now < curve->frozen_until;
    curve->now += seconds;
    curve->last = curve->open;
    curve->open = (struct curve_tally){0};
    if (is_frozen)
        return;
    double storable = activity_storable(activity);
    curve->seconds += seconds;
    curve->recent_seconds += seconds;
    curve->size += curve->last.size;
    for (unsigned unit = 0; unit < ALLOCATION_OBJECTIVE_COUNT; unit++)
        curve->sampled.of[unit] += curve->last.traffic.of[unit];
    add_counters(curve, &activity->added, storable);
    drift_count(&curve->drift, DRIFT_REQUESTS, storable, 1);
    fade_to(curve, drift_step(&curve->drift, seconds, memory),
            fmax(seconds, memory / DRIFT_QUICK_PART));
}

/*
 * A ranking shows a loop as a cliff, since each key returns when it ranks lowest. The cache does
 * better: it admits selectively, and so keeps a steady part of a loop that does not fit. That earns
 * most of the straight line to the top of the cliff.
 */
static void bridge_cliffs(const uint32_t *slots, double *saved, unsigned count)
{
    uint16_t hull[CURVE_MAX_POINTS] = {0};
    unsigned top = 0;
    for (unsigned point = 1; point < count; point++) {
        for (; top > 0; top--) {
            unsigned middle = hull[top];
            unsigned first = hull[top - 1];
            if ((saved[middle] - saved[first]) * (slots[point] - slots[middle]) >
                (saved[point] - saved[middle]) * (slots[middle] - slots[first]))
                break;
        }
        hull[++top] = point;
    }
    for (; top > 0; top--) {
        unsigned first = hull[top - 1];
        double slope = (saved[hull[top]] - saved[first]) / (slots[hull[top]] - slots[first]);
        for (unsigned point = first + 1; point < hull[top]; point++) {
            double line = saved[first] + slope * (slots[point] - slots[first]);
            saved[point] += BRIDGED_PART * (line - saved[point]);
        }
    }
}

void curve_read(const struct curve *curve, enum allocation_objective unit, double recent_part,
                double *saved)
{
    double usual = curve->seconds > 0 ? (1 - recent_part) / curve->seconds : 0;
    double recent = recent_part > 0 ? recent_part / curve->recent_seconds : 0;
    double sums[CURVE_RANKINGS] = {0};
    for (unsigned point = 0; point < curve->bins_used; point++) {
        const struct curve_bin *bin = &curve->bins[point];
        for (unsigned ranking = 0; ranking < CURVE_RANKINGS; ranking++)
            sums[ranking] += usual * bin->saved[ranking].of[unit] + recent * bin->recent[ranking];
        saved[point] = MAX_OF(sums[BY_FREQUENCY], sums[BY_RECENCY]);
    }
    bridge_cliffs(curve->layout->point_slots, saved, curve->bins_used);
}

double curve_unsampled(const struct curve *curve, enum allocation_objective unit)
{
    double lacking = curve->storable.of[unit] - curve->sampled.of[unit];
    bool beyond_chance = lacking > curve->storable.of[unit] / 10;
    return curve->finest > 0 && beyond_chance ? lacking / curve->seconds : 0;
}

double curve_refill(const struct curve *curve)
{
    double traffic = curve->sampled.of[curve->layout->unit];
    double slot_bytes = (double)curve->layout->slot_bytes;
    if (traffic > 0 && curve->size > 0)
        return slot_bytes * traffic / curve->size;
    return curve->layout->unit == ALLOCATION_BYTES ? slot_bytes : 1;
}

/* Sampled misses are counted against real traffic, which a hot key's luck in the draw cannot skew.
 */
static void miss_ratios(const struct curve *curve, enum allocation_objective unit, double *ratios)
{
    curve_read(curve, unit, 0, ratios);
    double sampled = curve->sampled.of[unit];
    double storable = curve->finest > 0 ? curve->storable.of[unit] : sampled;
    double all = storable + curve->uncacheable.of[unit];
    for (unsigned point = 0; point < curve->bins_used; point++) {
        double missed = fmax(0, sampled - ratios[point] * curve->seconds);
        ratios[point] =
            point && all > 0 ? fmin(1, (missed + curve->uncacheable.of[unit]) / all) : 1;
    }
}

unsigned curve_report(const struct curve *curve, struct allocation_curve_point *points)
{
    if (curve->storable.of[ALLOCATION_REQUESTS] + curve->uncacheable.of[ALLOCATION_REQUESTS] == 0)
        return 0;
    const struct curve_layout *layout = curve->layout;
    double requests[CURVE_MAX_POINTS] = {0};
    double bytes[CURVE_MAX_POINTS] = {0};
    miss_ratios(curve, ALLOCATION_REQUESTS, requests);
    miss_ratios(curve, ALLOCATION_BYTES, bytes);
    unsigned gaps = MIN_OF(layout->slots, ALLOCATION_CURVE_POINTS - 1);
    for (unsigned i = 0; i <= gaps; i++) {
        uint32_t slots = (uint32_t)((uint64_t)layout->slots * i / gaps);
        points[i] = (struct allocation_curve_point){
            .slots = slots,
            .miss_ratio = curve_interpolate(layout, requests, curve->bins_used, slots),
            .byte_miss_ratio = curve_interpolate(layout, bytes, curve->bins_used, slots),
        };
    }
    return gaps + 1;
}

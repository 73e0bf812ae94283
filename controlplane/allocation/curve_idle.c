/* Keeps a curve to its tenant's idle time: the shadows drop idle keys as the real cache does. */
#include "controlplane/allocation/curve.h"

#define SWEEPS_IN_IDLE_TIME 32

/* Returns whether any key went. */
static bool sweep_shadows(struct curve *curve)
{
    bool has_dropped = false;
    uint32_t before = (uint32_t)(curve->now - curve->idle); /* uses are known to the second */
    for (unsigned level = curve->finest; level < CURVE_LEVELS; level++)
        for (unsigned ranking = 0; ranking < CURVE_RANKINGS; ranking++)
            has_dropped |= shadow_drop_idle(&curve->levels[level].shadows[ranking], before);
    return has_dropped;
}

/* The slots that all keys used within the idle time would fill, by the finest level that has all.
 */
static double footprint(const struct curve *curve)
{
    for (unsigned level = curve->finest; level < CURVE_LEVELS; level++) {
        const struct curve_level *keys = &curve->levels[level];
        const struct shadow *shadow = &keys->shadows[BY_RECENCY];
        if (!shadow->overflowed && curve->now >= keys->cold_until)
            return ceil(ldexp((double)shadow_bytes(shadow), 2 * (int)level) /
                        (double)curve->layout->slot_bytes);
    }
    return INFINITY;
}

/*
 * Takes back what was promised under a longer idle time. A use that lay deeper by recency than the
 * footprint came too late for the new one; and no ranking can gain more than the uses that remain.
 */
static void retract(struct curve *curve)
{
    const struct curve_layout *layout = curve->layout;
    double slots = footprint(curve);
    if (slots >= layout->point_slots[curve->bins_used - 1])
        return;
    unsigned kept = curve_point_at((uint32_t)fmax(slots, 1)) + 1;
    memset(&curve->bins[kept], 0, (curve->bins_used - kept) * sizeof(*curve->bins));
    curve->bins_used = kept;

    double sums[CURVE_RANKINGS] = {0};
    for (const struct curve_bin *bin = curve->bins; bin < curve->bins + kept; bin++)
        for (unsigned ranking = 0; ranking < CURVE_RANKINGS; ranking++)
            sums[ranking] += bin->saved[ranking].of[layout->unit];
    if (sums[BY_FREQUENCY] <= sums[BY_RECENCY])
        return;
    double factor = sums[BY_RECENCY] / sums[BY_FREQUENCY];
    for (struct curve_bin *bin = curve->bins; bin < curve->bins + kept; bin++) {
        bin->recent[BY_FREQUENCY] *= factor;
        for (unsigned unit = 0; unit < ALLOCATION_OBJECTIVE_COUNT; unit++)
            bin->saved[BY_FREQUENCY].of[unit] *= factor;
    }
}

void curve_set_idle(struct curve *curve, double seconds)
{
    if (seconds > 0 && (curve->idle == 0 || seconds < curve->idle)) {
        curve->idle_is_shortened = true;
        curve->next_idle_sweep = 0;
    }
    curve->idle = seconds;
}

void curve_drop_idle(struct curve *curve)
{
    if (curve->idle == 0 || curve->now < curve->next_idle_sweep)
        return;
    curve->next_idle_sweep = curve->now + curve->idle / SWEEPS_IN_IDLE_TIME;
    if (curve->now > curve->idle + 1 && sweep_shadows(curve) && curve->idle_is_shortened)
        retract(curve);
    curve->idle_is_shortened = false;
}

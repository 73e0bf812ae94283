/*
 * One tenant's miss curve: the traffic that each number of slots would save, measured on samples.
 *
 * Keys are ranked twice, by decayed frequency and by recency. The cache adapts between those two,
 * so at each size the curve takes the better. Level n of the shadows holds one key in 4^n; each
 * depth is read from the finest level that reaches it, so a few thousand keys resolve one slot and
 * the whole cache alike.
 */
#pragma once

#include "controlplane/allocation/drift.h"
#include "controlplane/allocation/ledger.h"
#include "controlplane/allocation/shadow.h"
#include "dataplane/base/packing.h"

#define CURVE_LEVELS 12
#define CURVE_RANKINGS 2

enum {
    BY_FREQUENCY,
    BY_RECENCY
};

/* Points lie at every slot up to 32, then 16 to each doubling. */
#define CURVE_MAX_POINTS 465

/* What all tenants' curves share. */
struct curve_layout {
    uint32_t slots;
    uint64_t slot_bytes;
    uint32_t max_keys; /* of one shadow */
    enum allocation_objective unit;
    unsigned point_count;
    uint32_t point_slots[CURVE_MAX_POINTS];
};

/* Traffic, in both units. */
struct amount {
    double of[ALLOCATION_OBJECTIVE_COUNT];
};

/* The hits that the slots between the point before and this one would add. */
struct curve_bin {
    struct amount saved[CURVE_RANKINGS];
    double recent[CURVE_RANKINGS]; /* the same over a shorter past, in the layout's unit */
    double variance;               /* of `saved`, in the layout's unit */
    double samples;                /* the evidence: how many sampled uses fell here */
};

/* What the sampled uses of one interval stand for. */
struct curve_tally {
    struct amount traffic;
    struct amount real_hits;
    double size;        /* the bytes that the used objects occupy */
    double missed_size; /* likewise, of real misses */
    double reused_size; /* likewise, of uses that the whole cache could have served */
    double samples[CURVE_LEVELS];
};

struct curve_level {
    struct shadow shadows[CURVE_RANKINGS];
    double cold_until; /* one begun late lacks keys that the coarser levels know */
};

struct curve {
    const struct curve_layout *layout;
    unsigned finest; /* the level being sampled; CURVE_LEVELS for none */
    struct curve_level levels[CURVE_LEVELS];
    double now;              /* seconds, at the last step */
    double frozen_until;     /* a loaded curve stands still while its empty shadows fill */
    struct curve_tally open; /* since the last step */
    struct curve_tally last; /* of the interval before it */

    double idle; /* the seconds after which the tenant drops an unused object; 0 for never */
    double next_idle_sweep;
    bool idle_is_shortened; /* since the last sweep */

    /* Sums that fade together. Divided by `seconds` they are rates. */
    double seconds;
    double recent_seconds;  /* for the bins' `recent` */
    struct amount sampled;  /* storable traffic, as the samples tell it */
    struct amount storable; /* and as the counters do */
    struct amount uncacheable;
    double size;
    struct curve_bin *bins;
    unsigned bins_used; /* later ones are empty */

    struct drift drift;
};

void curve_layout_init(struct curve_layout *layout, const struct allocator_params *params,
                       enum allocation_objective unit);

/* The first point with at least so many slots, which must be within the layout. */
unsigned curve_point_at(uint32_t slots);

/* Reads `values`, one for each of the first `count` points and level after them, at any size. */
double curve_interpolate(const struct curve_layout *layout, const double *values, unsigned count,
                         uint32_t slots);

int curve_init(struct curve *curve, const struct curve_layout *layout);
void curve_free(struct curve *curve);

/* Exchanges it with a curve whose layout has the same points. */
void curve_inherit(struct curve *curve, struct curve *old);

/* curve_store.c. The shadows are left out, since keys' digests do not survive a restart. */
void curve_save(const struct curve *curve, struct packer *out);
void curve_load(struct curve *curve, struct unpacker *in);

/* curve_idle.c. A new idle time takes effect at the next curve_drop_idle, which ends each step. */
void curve_set_idle(struct curve *curve, double seconds);
void curve_drop_idle(struct curve *curve);

/* Keys are in a level if their digests' low 32 bits are below this. */
uint64_t curve_threshold(unsigned level);

void curve_set_finest(struct curve *curve, unsigned level);
void curve_observe(struct curve *curve, const struct key_sample *sample);

/* Ends an interval of `seconds`. The curve keeps about `memory` seconds of steady traffic. */
void curve_step(struct curve *curve, const struct activity *activity, double seconds,
                double memory);

/*
 * Fills `saved`, for the first `bins_used` points, with the traffic saved each second. The recent
 * past has the weight `recent_part`, which must be 0 unless `unit` is the layout's.
 */
void curve_read(const struct curve *curve, enum allocation_objective unit, double recent_part,
                double *saved);

/* Traffic each second that the samples lack, which is that of a few hot keys outside them. */
double curve_unsampled(const struct curve *curve, enum allocation_objective unit);

/* The traffic that fills one slot. */
double curve_refill(const struct curve *curve);

/* As allocator_curve. */
unsigned curve_report(const struct curve *curve, struct allocation_curve_point *points);

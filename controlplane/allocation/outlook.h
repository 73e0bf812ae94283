/*
 * One tenant's part of guided-sarsa's action values: what holding each number of slots would be
 * worth from now on. Worth is weighted upstream traffic saved each second.
 */
#pragma once

#include "controlplane/allocation/correction.h"
#include "controlplane/allocation/curve.h"
#include "controlplane/allocation/planner.h"

/* A bid has the curve's points, and a few sizes of its own. */
#define OUTLOOK_EXTRA_POINTS 4

struct outlook {
    const struct curve *curve;
    double weight;
    struct correction correction;

    /* Set by outlook_refresh. */
    struct share share;
    double traffic;   /* storable, each second, by the samples */
    double unsampled; /* saved by the first slot besides */
    double refill;    /* the weighted cost of filling a slot */
    uint32_t needed;  /* the size beyond which no reuse has been seen lately */
    uint32_t traced;  /* and beyond which no trace of any remains */
    unsigned point_count;
    double *promised; /* by the curve at each point, as a fraction of `traffic` */
    double *variance; /* of the traffic saved up to each point */
};

int outlook_init(struct outlook *outlook, const struct curve *curve, double weight);
void outlook_free(struct outlook *outlook);

/* Reads the curve anew. Without `guided` it keeps only the amount of traffic and the refill. */
void outlook_refresh(struct outlook *outlook, const struct share *share, bool guided);

/* The curve's savings with `slots`, as a fraction of the traffic. */
double outlook_promised(const struct outlook *outlook, uint32_t slots);

/* The corrected worth of `slots`, less that of the present share. */
double outlook_gain(const struct outlook *outlook, uint32_t slots);

/* The cost of filling what `slots` adds to the present share. */
double outlook_cost(const struct outlook *outlook, uint32_t slots);

/* The gain, less the cost spread over `horizon` seconds, less a margin for the curve's noise. */
double outlook_advantage(const struct outlook *outlook, uint32_t slots, double horizon);

/* Bids the advantage of every size within the tenant's bounds. */
void outlook_bid(const struct outlook *outlook, double horizon, struct bid *bid);

/* Bids the curve's plain gain from `least` to `most` slots, for slots that cost nobody anything. */
void outlook_bid_for_idle(const struct outlook *outlook, uint32_t least, uint32_t most,
                          struct bid *bid);

/*
 * Every tenant's miss curve, and what they share: the budget of samples, and how long to remember.
 */
#pragma once

#include "controlplane/allocation/curve.h"

/* What is known of one tenant's flow of samples. */
struct sample_flow {
    double request_rate; /* storable requests a second: quick to rise, slow to fall */
    double rate;         /* samples a second, likewise */
    /* Samples for each request at the next finer level, when that was last given up, and when. */
    double finer_yield;
    double finer_left;
};

struct survey {
    struct curve_layout layout;
    unsigned tenant_count;
    struct curve *curves;
    struct sample_flow *flows;
    double budget; /* samples a second, from all tenants */
    double now;    /* seconds */
    double churn;  /* bytes a second fetched by tenants that can use a cache */
    double memory; /* seconds of the past that the curves keep */
};

/* The survey must not move afterwards. Free it even if this fails. */
int survey_init(struct survey *survey, const struct allocator_params *params,
                enum allocation_objective unit);
void survey_free(struct survey *survey);

/* Takes the curves out of `old`, as allocator_inherit. False, and nothing, if they do not fit. */
bool survey_inherit(struct survey *survey, struct survey *old, const int *former);

/* Loading needs a new survey with the same layout and tenants. */
void survey_save(const struct survey *survey, struct packer *out);
void survey_load(struct survey *survey, struct unpacker *in);

/* Ends an interval of `seconds`, and sets each tenant's level of sampling for the next. */
void survey_step(struct survey *survey, const struct activity *activity, double seconds);

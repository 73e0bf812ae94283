/*
 * One tenant's learner of freshness lifetimes: samples of routes in, decisions out. It is pure, and
 * one thread uses it. Every call but saving and loading is brief. See docs/lifetimes.md.
 */
#pragma once

#include "controlplane/lifetime/rewards.h"
#include "dataplane/base/counter.h"
#include "dataplane/base/packing.h"
#include "dataplane/serve/lifetime_messages.h"

struct lifetime_learner;

/* `now`, here and below, is on the clock of the samples. NULL if memory is short. */
struct lifetime_learner *lifetime_create(const struct lifetime_settings *settings, uint64_t now);
void lifetime_destroy(struct lifetime_learner *learner);

const struct lifetime_settings *lifetime_settings_of(const struct lifetime_learner *learner);

/* Only a response from the origin makes a route known. */
void lifetime_observe(struct lifetime_learner *learner, const struct route_sample *sample);

/* Trains on one batch, which takes about 50 microseconds, and returns true; or false if none is
 * due. */
bool lifetime_train(struct lifetime_learner *learner, uint64_t now);

/* Whether lifetime_decide has work. */
bool lifetime_is_deciding(const struct lifetime_learner *learner);

/* Decides up to `capacity` routes that wait, and returns those that the workers must be told. */
unsigned lifetime_decide(struct lifetime_learner *learner, uint64_t now,
                         struct route_decision *decisions, unsigned capacity);

#define LIFETIME_FIGURES(X)                                                                        \
    X(routes, GAUGE, "Routes in the table")                                                        \
    X(routes_dropped, TOTAL, "Routes dropped from a full table")                                   \
    X(requests, TOTAL, "Requests for known routes, estimated from samples")                        \
    X(revalidations, TOTAL, "Responses compared with the last of the same URL and variant")        \
    X(changes, TOTAL, "Comparisons that found a change")                                           \
    X(decisions, TOTAL, "Decisions of the policy network")                                         \
    X(training_steps, TOTAL, "Batches that the present network has been trained on")               \
    X(network_faults, TOTAL, "Times that the network gave no number, and was trained afresh")

struct lifetime_figures {
    LIFETIME_FIGURES(COUNTER_FIELD)
    uint64_t routes_by_action[LIFETIME_ACTIONS];
    double expected_hits; /* of `requests`, under the decisions that stood at the time */
    double expected_stale;
    bool is_ready; /* its first training is over */
};

struct lifetime_figures lifetime_figures_of(const struct lifetime_learner *learner);

struct lifetime_view {
    struct span name; /* host and path; the learner's, until its next sample */
    bool is_name_cut;
    struct lifetime_features features;
    uint64_t revalidations;
    uint64_t changes;
    bool has_decision; /* else the rest is zero */
    unsigned action;
    uint32_t lifetime; /* real seconds */
    double confidence;
    struct lifetime_forecast expected;
};

/* False if the route is not known. */
bool lifetime_view_route(const struct lifetime_learner *learner, uint64_t route, uint64_t now,
                         struct lifetime_view *view);

/* `index` is below the figure `routes`. */
uint64_t lifetime_requests_at(const struct lifetime_learner *learner, uint32_t index);
struct lifetime_view lifetime_view_at(const struct lifetime_learner *learner, uint32_t index,
                                      uint64_t now);

/* Appends the network and up to `most_routes` routes, by name. One whose name was cut is left
 * out. */
void lifetime_save(const struct lifetime_learner *learner, uint64_t now, uint32_t most_routes,
                   struct packer *out);

/* Gives a route's digest in this run. */
struct route_namer {
    uint64_t (*digest_of)(const void *context, struct span name);
    const void *context;
};

/*
 * A learner with what was saved, as far as that holds under `settings`: the network under the same
 * goal, and the routes at the same time scale. NULL if the bytes are damaged, which sets
 * `in->failed`, or if memory is short.
 */
struct lifetime_learner *lifetime_load(const struct lifetime_settings *settings, uint64_t now,
                                       struct unpacker *in, const struct route_namer *namer);

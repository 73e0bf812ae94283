/* One tenant's routes and what is known of each. A full table drops those that are used least. */
#pragma once

#include "controlplane/lifetime/changes.h"
#include "controlplane/lifetime/inputs.h"
#include "dataplane/base/list.h"
#include "dataplane/base/span.h"
#include "dataplane/serve/lifetime_messages.h"

#define ROUTE_WITNESSES 4

/* One of a route's copies, as it last came from the origin. Only the same copy can show a change.
 */
struct route_witness {
    uint64_t copy;
    struct route_version version;
    double seen;
};

/* Sums that fade, so that they speak of about the last hour. */
struct route_traffic {
    double requests;
    double hits;
    double span;    /* the time that they cover */
    double pairs;   /* of successive samples ... */
    double repeats; /* ... and those of them that were of one copy */
};

/* Times are the learner's, in seconds. */
struct lifetime_route {
    uint64_t digest;
    struct lifetime_route *next; /* in its bucket */
    char *name;                  /* not terminated */
    uint8_t name_length;
    bool is_name_cut;

    uint64_t requests;
    uint64_t revalidations;
    uint64_t changes;
    double origin_milliseconds;
    double used;
    struct route_traffic traffic;
    uint64_t last_copy;
    uint32_t last_weight;

    unsigned witness_count;
    struct route_witness witnesses[ROUTE_WITNESSES]; /* the most often seen first */
    double revalidated;
    struct change_belief belief;
    double change_rate;

    /* The learner's. */
    struct list due; /* on its list while it waits for a decision */
    double decided;
    bool has_decision;
    bool workers_differ;
    uint8_t action;
    float confidence;
    float expected_hits; /* as shares of its requests */
    float expected_stale;
};

struct route_table {
    struct lifetime_route *routes;
    struct lifetime_route **buckets;
    uint32_t count;
    uint32_t capacity;
};

int route_table_init(struct route_table *table, uint32_t capacity);
void route_table_release(struct route_table *table);

struct lifetime_route *route_table_find(const struct route_table *table, uint64_t digest);

/* The least used of a few routes. The table must not be empty. */
struct lifetime_route *route_table_pick_victim(const struct route_table *table, double now,
                                               struct random *random);

/* A full table needs a `victim` to put it in place of. NULL, and no change, if memory is short. */
struct lifetime_route *route_table_add(struct route_table *table, uint64_t digest, struct span name,
                                       struct lifetime_route *victim, double now);

void route_note_use(struct lifetime_route *route, const struct route_sample *sample, double now);

enum route_finding {
    ROUTE_NOT_COMPARED,
    ROUTE_UNCHANGED,
    ROUTE_CHANGED,
};

/* Compares a response from the origin with the last of the same copy, and updates the belief. */
enum route_finding route_note_version(struct lifetime_route *route,
                                      const struct route_sample *sample, double now,
                                      struct random *random);

/* With `per_copy`, the request rate is that of one copy, on which a lifetime's worth depends. */
struct lifetime_features route_features(const struct lifetime_route *route, double now,
                                        bool per_copy);

/*
 * Puts saved objects into a store whose workers have not started, from one thread. Nothing that it
 * is given is trusted: it takes only what the present settings could have stored themselves.
 */
#pragma once

#include "dataplane/cache/object.h"
#include "dataplane/dataplane.h"

/* An object as it outlives a daemon. Its times are on this run's monotonic clock. */
struct saved_object {
    enum object_kind kind; /* OBJECT_PART for a slice */
    unsigned tenant;       /* an id */
    uint64_t length;       /* of the body, or of the slice */
    double heat;
    uint64_t hits; /* for operators; see cache/tally.h */
    int64_t used;
    uint64_t version; /* what a sliced response and its slices have in common */
    uint64_t start;   /* of a slice within its body */

    /* The rest is for responses. */
    uint16_t port;
    bool is_secure;
    struct http_freshness freshness;
    struct span url;
    struct span selector;
    struct span head;
};

enum restoration_result {
    RESTORATION_TAKEN,
    RESTORATION_NO_ROOM,  /* what is there already is hotter */
    RESTORATION_UNWANTED, /* by the settings, or a slice whose response was not taken */
    RESTORATION_INVALID,
    RESTORATION_MISFIT, /* a slice that is not cut as cache.slice now asks */
};

struct store;
struct tenants;

struct restoration_params {
    struct store *store;
    const struct tenants *tenants;
    const struct dataplane_settings *settings;
};

struct restoration_params restoration_params_of(const struct dataplane *dataplane);

/* Changes the share that a tenant starts with, so that it is no move. The store must be empty. */
void restoration_set_slots(const struct restoration_params *params, unsigned id, uint32_t slots);

struct restoration *restoration_create(const struct restoration_params *params);
void restoration_destroy(struct restoration *restoration);

/* Parses a saved head. The result is good until the next call here. NULL if none like it is stored.
 */
const struct http_head *restoration_parse(struct restoration *restoration, struct span head);

/*
 * Offers a response, whose head is the one that restoration_parse has just accepted, or a slice.
 * All responses come before the first slice. `bytes` are the first of its body; if it is taken, the
 * rest must be appended before the next offer, or it is dropped again.
 */
enum restoration_result restoration_offer(struct restoration *restoration,
                                          const struct saved_object *saved, struct span bytes);

/* Adds to the body on offer, and not beyond its length. Does nothing if that was not taken. */
void restoration_append(struct restoration *restoration, struct span bytes);

/* The length of the body that a slice is part of; 0 if its response is not in the store. */
uint64_t restoration_sliced_length(struct restoration *restoration,
                                   const struct saved_object *slice);

/* Drops the object on offer if its body is unfinished, so that nothing more is appended to it. */
void restoration_drop(struct restoration *restoration);

/* How many responses and slices the store holds. */
uint64_t restoration_count(const struct restoration *restoration);

/*
 * The reference scenario of Q-routing: levels of small caches, of which only the top one reaches
 * origins. Requests are played one at a time, in virtual time, through either router.
 */
#pragma once

#include "dataplane/origin/routing/search.h"

#define MESH_WIDTH 10 /* caches in a level, and origins */
#define MESH_MAX_LEVELS 12
#define MESH_MAX_LINKS 3
#define MESH_PAGES 10 /* of each origin */
#define MESH_CACHE_OBJECTS 4

/* Results are kept for each run of so many requests. */
#define MESH_PERIOD 100

enum mesh_router {
    MESH_REFERENCE,
    MESH_PRODUCTION,
    MESH_ROUTERS,
};

struct mesh_params {
    uint64_t seed; /* gives both routers the same links, requests and outages */
    uint64_t levels;
    uint64_t requests;
    uint64_t outages; /* caches above the bottom level that are dead in the second half */
};

struct mesh_tally {
    uint64_t failures;
    uint64_t avoidable; /* failures for which a route existed */
    uint64_t hits;
    uint64_t attempts; /* requests from one cache to another */
    uint64_t time;     /* that clients waited */
};

/* Fills a tally for each period, which start zeroed. Fails only for want of memory. */
int mesh_run(const struct mesh_params *params, enum mesh_router router, struct mesh_tally *periods);

/* The rest is for the routers. */

struct mesh_page {
    unsigned origin;
    unsigned number;
};

struct mesh_cache {
    unsigned level; /* 0 is the bottom */
    unsigned place;
    bool is_dead;
    unsigned link_count; /* to the place straight above, and those after it */
    uint64_t round_trips[MESH_MAX_LINKS];
    struct mesh_page held[MESH_CACHE_OBJECTS]; /* the latest used first */
    unsigned held_count;

    uint64_t decisions; /* these two are the reference router's */
    double q[MESH_WIDTH][MESH_MAX_LINKS];
    struct router *routers[MESH_WIDTH]; /* the production router's: each origin is a tenant */
};

struct mesh_answer {
    bool is_served;
    bool is_reachable; /* the cache was alive */
    struct reward reward;
};

#define MESH_CANNOT_SERVE ((struct mesh_answer){false, true, {.points = REWARD_CANNOT_SERVE}})

struct mesh {
    const struct mesh_params *params;
    struct mesh_answer (*forward)(struct mesh *mesh, struct mesh_cache *cache,
                                  struct mesh_page page);
    double origin_reward;
    struct random random; /* the routers' */
    uint64_t now;
    struct mesh_tally *tally;
    struct mesh_cache caches[MESH_MAX_LEVELS][MESH_WIDTH];
};

/* Sends a request over one of the cache's links. The clock runs on until the answer is back. */
struct mesh_answer mesh_ask(struct mesh *mesh, const struct mesh_cache *cache, unsigned link,
                            struct mesh_page page);

/* reference.c and production.c: what a cache below the top does with a miss. */
struct mesh_answer reference_forward(struct mesh *mesh, struct mesh_cache *cache,
                                     struct mesh_page page);
struct mesh_answer production_forward(struct mesh *mesh, struct mesh_cache *cache,
                                      struct mesh_page page);

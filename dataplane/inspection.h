/* Errands that look into the store for an operator: at one URL, or for the most used objects. */
#pragma once

#include "dataplane/cache/hints.h"
#include "dataplane/cache/object.h"
#include "dataplane/dataplane.h"

/* A stored response. The reference keeps its text readable on the control core. */
struct sighting {
    struct object *object;
    double heat;     /* about how many requests it has had */
    uint64_t size;   /* bytes that it is charged for; a sliced body's slices are apart */
    uint64_t length; /* of the body, or HTTP_LENGTH_UNKNOWN */
    bool is_filling;
};

#define INSPECTION_VARIANTS 64

struct inspection {
    struct errand errand; /* its user sets `done` */
    struct key key;       /* its tenant is an id */
    struct span path;
    bool is_never_cached; /* by the tenant's rules */

    /* What the errand finds. */
    struct sighting sightings[INSPECTION_VARIANTS]; /* of any scheme and port, the newest first */
    unsigned count;
    bool is_being_fetched;
    unsigned cause; /* why it was lately not stored, as in hints.h; or 0 */
    uint64_t quota; /* the most that one object of this tenant can occupy */
    char *text;     /* holds the key's URL and the path */
};

/* -EINVAL if the URL is malformed, -ENOENT if it is no tenant's. Release it after a failure too. */
int inspection_init(struct inspection *inspection, const struct dataplane *dataplane,
                    const char *url, struct error *error);
void inspection_release(struct inspection *inspection);

struct ranking_part;

struct ranking {
    struct errand errand; /* its user sets `done` */
    int tenant;           /* an id, or -1 for all */
    unsigned limit;
    double least_heat;
    struct ranking_part *parts; /* by worker */
    unsigned part_count;

    /* After ranking_finish, the hottest first. Only the first `limit` are sure of their places. */
    struct sighting *sightings;
    unsigned count;
};

/* `tenant` is an index, or -1 for all; `limit` is above 0. Release it after a failure too. */
int ranking_init(struct ranking *ranking, const struct dataplane *dataplane, int tenant,
                 unsigned limit, double least_heat, struct error *error);

/* Once the errand is done: gathers what the workers found. */
void ranking_finish(struct ranking *ranking);
void ranking_release(struct ranking *ranking);

/*
 * The errands through which a snapshot learns what the store holds, and what has been invalidated.
 * Their user sets `errand.done`.
 */
#pragma once

#include "dataplane/base/fifo.h"
#include "dataplane/base/packing.h"
#include "dataplane/cache/object.h"
#include "dataplane/dataplane.h"

/* A complete object, with a reference. Any thread may read its text and its body. */
struct picked {
    struct object *object;
    double heat;
};

struct harvest_part {
    _Alignas(CACHE_LINE) struct fifo batch; /* of struct picked; a URL's oldest variant first */
    uint64_t bytes;
    uint32_t position; /* in the shard's index */
    bool is_over;      /* this pass */
    bool saw_sliced;
};

/*
 * Goes through the store, a bounded batch from each shard for each sending of the errand. A first
 * pass picks responses, and a second their slices. What is stored or removed meanwhile may or may
 * not be picked, and of a URL that is stored anew both copies may be, the older first.
 */
struct harvest {
    struct errand errand;
    bool picks_slices;
    unsigned part_count;
    struct harvest_part parts[MAX_WORKERS];
};

void harvest_init(struct harvest *harvest, const struct dataplane *dataplane);

/* Drops the batches. Any thread, while the errand is not under way. */
void harvest_clear(struct harvest *harvest);

/* Between batches: whether there is more to send the errand for. */
bool harvest_goes_on(struct harvest *harvest);

void harvest_release(struct harvest *harvest);

/* Takes each worker's lasting digests of invalidated URLs; see cache/outdated.h. */
struct gleaning {
    struct errand errand;
    struct packer digests[MAX_WORKERS]; /* their user releases them */
};

/* Has the workers keep such digests. Call it before they start. */
void gleaning_enable(struct dataplane *dataplane);

bool gleaning_is_due(const struct dataplane *dataplane);

void gleaning_init(struct gleaning *gleaning);

/* Does the errand's work directly, once the workers have stopped. */
void gleaning_run(struct gleaning *gleaning, struct dataplane *dataplane);

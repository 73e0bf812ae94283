/* How a worker reports uses of sampled keys, from which the control core draws miss curves. */
#pragma once

#include "dataplane/cache/object.h"

/* One use of a storable object or slice. */
struct sampled_use {
    uint64_t digest;
    uint64_t size;   /* in the cache */
    uint64_t length; /* of the body */
    uint32_t lifetime;
    uint16_t tenant;
    bool hit;
};

struct samples {
    void (*report)(struct samples *samples, const struct sampled_use *use);
    uint64_t thresholds[MAX_TENANT_IDS]; /* a key is sampled if its digest's low half is below */
};

static inline bool samples_want(const struct samples *samples, unsigned tenant, uint64_t digest)
{
    return (uint32_t)digest < samples->thresholds[tenant];
}

static inline void samples_note(struct samples *samples, const struct object *object, bool hit)
{
    if (LIKELY(!samples_want(samples, object->tenant, object->node.digest)))
        return;
    uint64_t length = object->kind == OBJECT_SLICED ? 0 : object_length(object);
    samples->report(samples,
                    &(struct sampled_use){
                        .digest = object->node.digest,
                        .size = object_size(object),
                        .length = length == HTTP_LENGTH_UNKNOWN ? object_size(object) : length,
                        .lifetime = object->freshness.lifetime,
                        .tenant = object->tenant,
                        .hit = hit,
                    });
}

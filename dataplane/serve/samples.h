/* How a worker reports uses of sampled keys, from which the control core draws miss curves. */
#pragma once

#include "dataplane/cache/object.h"
#include "dataplane/serve/key_sample.h"

struct samples {
    void (*report)(struct samples *samples, const struct key_sample *sample);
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
    samples->report(
        samples, &(struct key_sample){
                     .digest = object->node.digest,
                     .size = MIN_OF(object_size(object), UINT32_MAX),
                     .bytes = MIN_OF(length == HTTP_LENGTH_UNKNOWN ? object_size(object) : length,
                                     UINT32_MAX),
                     .lifetime = object->freshness.lifetime,
                     .tenant = object->tenant,
                     .hit = hit,
                 });
}

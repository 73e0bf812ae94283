/*
 * The URLs that one worker has invalidated since they were last collected. A snapshot may hold
 * copies of them, even if the store no longer does.
 */
#pragma once

#include "dataplane/base/counter.h"
#include "dataplane/base/packing.h"
#include "dataplane/cache/key.h"

#define OUTDATED_LIMIT (8 * MIB)

struct outdated {
    bool is_kept;          /* set before the workers start */
    uint64_t count;        /* a counter */
    struct packer digests; /* of key_lasting_digest; it has failed if some are missing */
};

static inline void outdated_note(struct outdated *outdated, struct span url)
{
    if (!outdated->is_kept)
        return;
    counter_increment(&outdated->count);
    outdated->digests.failed |= outdated->digests.bytes.length >= OUTDATED_LIMIT;
    if (!outdated->digests.failed)
        pack_u64(&outdated->digests, key_lasting_digest(url));
}

/* The caller releases the result's bytes. */
static inline struct packer outdated_take(struct outdated *outdated)
{
    struct packer taken = outdated->digests;
    outdated->digests = (struct packer){0};
    counter_set(&outdated->count, 0);
    return taken;
}

/* How a snapshot describes one object. Pure. */
#pragma once

#include "controlplane/snapshot/context.h"
#include "dataplane/restoration.h"

#define SECTION_CONTEXT "context"
#define SECTION_OBJECTS "objects"
#define SECTION_MORE "more"
#define SECTION_END "end"

/* No stored duration is longer, so that sums of a few cannot overflow. */
#define RECORD_LONGEST_TIME (1ULL << 60)

/* Times are stored as distances from `moment`, the snapshot's on the monotonic clock. */
void record_pack(struct packer *out, const struct saved_object *saved, uint64_t moment);

/*
 * The result borrows `description`, and has its tenant's saved id. -EBADMSG if it is damaged, and
 * -ENOTSUP if it is of a kind that a later release has added.
 */
int record_unpack(struct saved_object *saved, struct span description,
                  const struct passage *passage);

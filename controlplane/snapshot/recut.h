/*
 * Cuts saved slices anew when cache.slice has changed. They lie in the file in any order, so their
 * places are noted first, and each new slice that they cover whole is read from there afterwards.
 */
#pragma once

#include "dataplane/base/bytes.h"
#include "dataplane/restoration.h"

/* Starts zeroed. */
struct recut {
    struct bytes scraps;
};

/*
 * `length` bytes of the slice's body, from its `start`, lie at `position`, and their checksum
 * holds. If memory is short they are left out.
 */
void recut_note(struct recut *recut, const struct saved_object *slice, uint64_t position,
                uint64_t length);

/* Offers the new slices, and releases `recut`. Fails if the file cannot be read. */
int recut_finish(struct recut *recut, struct restoration *restoration, int descriptor,
                 uint64_t slice_size);

/*
 * Keeps the journal, through a thread of its own so that no purge waits for a snapshot. Records
 * that arrive during one write share the next. It also collects what the workers invalidate.
 */
#pragma once

#include "controlplane/core/control.h"
#include "controlplane/snapshot/journal.h"
#include "dataplane/base/packing.h"

/* Someone who waits for the bookkeeper. `done` is called once, later, from the event loop. */
struct booking {
    void (*done)(struct booking *booking, const struct error *error); /* NULL for success */
    struct list link;
};

struct journal_figures {
    uint64_t bytes;
    uint64_t failed;
    struct error last_error; /* empty if nothing has failed since the latest snapshot */
};

/* Call it before the workers start. `folder` and `journal` must outlive the result. */
struct bookkeeper *bookkeeper_create(struct control *control, const struct folder *folder,
                                     struct journal *journal);

/* Call it once the workers have stopped. It records their last invalidations. */
void bookkeeper_destroy(struct bookkeeper *bookkeeper);

/*
 * Call it once the workers have dropped what the records cover. It succeeds if no restart can bring
 * that back: the records are on the disk, or else the journal is gone.
 */
void bookkeeper_record(struct bookkeeper *bookkeeper, const struct packer *records,
                       struct booking *booking);

/*
 * The steps of a snapshot. Once `begin` is done, objects may be picked. Once `adopt` has succeeded,
 * the journal serves both the old snapshot and the new, which may take its place. `end` must follow
 * in any case, and forgets the old one if that has been replaced.
 */
void bookkeeper_begin(struct bookkeeper *bookkeeper, uint64_t snapshot, struct booking *booking);
void bookkeeper_adopt(struct bookkeeper *bookkeeper, struct booking *booking);
void bookkeeper_end(struct bookkeeper *bookkeeper, bool is_replaced, struct booking *booking);

/* Whether a write is under way. */
bool bookkeeper_is_busy(const struct bookkeeper *bookkeeper);

const struct journal_figures *bookkeeper_figures(const struct bookkeeper *bookkeeper);

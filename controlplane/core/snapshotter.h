/*
 * Warm restarts: loads state_dir at the start, and decides when a snapshot is written. Without
 * state_dir it does nothing.
 */
#pragma once

#include "controlplane/core/saving.h"
#include "controlplane/snapshot/loader.h"

struct snapshot_figures {
    struct load_report load;
    uint64_t succeeded;
    uint64_t failed;
    bool is_writing;
    struct saving_report last; /* of the latest that succeeded */
    struct error last_error;   /* empty if the latest succeeded */
};

/*
 * Loads the allocator, the learners and the store, so call it after those exist, and before the
 * workers start or anything reads the allocator's slots. Only a folder that cannot be opened or
 * locked is a failure; what is wrong with its files is logged, and shows in the figures.
 */
struct snapshotter *snapshotter_create(struct control *control, struct error *error);

/* Call it once the workers have stopped. */
void snapshotter_destroy(struct snapshotter *snapshotter);

void snapshotter_follow_reload(struct snapshotter *snapshotter);

/* Exactly one of `report` and `error` is NULL. */
typedef void snapshot_done(void *context, const struct saving_report *report,
                           const struct error *error);

/*
 * Calls `done` once a snapshot that begins after this call has ended; perhaps before it returns.
 * -ERANGE without state_dir or with a newer release's files, and -EBUSY as for control_admit.
 */
int snapshotter_start(struct snapshotter *snapshotter, snapshot_done *done, void *context,
                      struct error *error);

/* Begins the last snapshot, in place of one under way. The workers must run until it is written. */
void snapshotter_stop(struct snapshotter *snapshotter);

/* Whether a snapshot or the journal is being written. */
bool snapshotter_is_busy(const struct snapshotter *snapshotter);

/* NULL if there is no folder, and hence nothing that a restart could bring back. */
struct bookkeeper *snapshotter_bookkeeper(const struct snapshotter *snapshotter);

const struct snapshot_figures *snapshotter_figures(const struct snapshotter *snapshotter);

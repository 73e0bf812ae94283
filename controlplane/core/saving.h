/*
 * Sees one snapshot through. The workers and the disk's thread take turns, a batch at a time, and
 * the control core only passes the work between them.
 */
#pragma once

#include "controlplane/core/bookkeeper.h"
#include "controlplane/core/clerk.h"

struct saving_report {
    uint64_t wall; /* when it began */
    uint64_t duration;
    uint64_t bytes;
    uint64_t objects;
};

struct saving_params {
    struct control *control;
    const struct folder *folder;
    struct bookkeeper *bookkeeper;
    struct clerk *clerk;
    bool keeps_old; /* as SNAPSHOT_REJECTED */
    /* Called once, later; the saving is gone by then. `result` may be -ECANCELED. */
    void (*done)(void *context, int result, const struct saving_report *report,
                 const struct error *error);
    void *context;
};

/* NULL if memory is short. */
struct saving *saving_start(const struct saving_params *params);

/* Has it end soon and leave the old snapshot, unless it is nearly done. */
void saving_cancel(struct saving *saving);

/*
 * Tenants that are no longer what the snapshot says they are have no more objects saved. Returns
 * whether one of those still exists.
 */
bool saving_follow_reload(struct saving *saving);

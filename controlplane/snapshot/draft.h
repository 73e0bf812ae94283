/*
 * A snapshot that is being written, under another name until it is whole. The calls block; one
 * thread at a time may make them. After a failure the others do nothing, but for draft_close.
 */
#pragma once

#include "controlplane/snapshot/container.h"
#include "controlplane/snapshot/folder.h"
#include "dataplane/harvest.h"

/* Its user sets the first three members and the container's id, and zeroes the rest. */
struct draft {
    const struct folder *folder;
    uint64_t moment; /* the context's, on the monotonic clock */
    uint64_t slice;

    struct container container;
    int result;
    uint64_t objects;

    bool is_open;
    const char *pending_name; /* of the section that `pending` will be */
    struct packer pending;
    struct packer description;
    uint64_t flushing; /* the file is on its way to the disk up to here */
    uint64_t flushed;
};

void draft_open(struct draft *draft);

/* Only before the first object. */
void draft_add_section(struct draft *draft, const char *name, const struct packer *payload);

void draft_add_object(struct draft *draft, const struct picked *picked);

/* Ends the file, and returns once it is on the disk. */
void draft_finish(struct draft *draft);

/* Makes it the snapshot. With `keeps_old`, the one before stays as SNAPSHOT_REJECTED. */
void draft_commit(struct draft *draft, bool keeps_old);

/* Removes it, unless it has been committed. */
void draft_close(struct draft *draft);

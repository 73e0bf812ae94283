/* Reads state_dir into a store whose workers have not started. It uses what is intact. */
#pragma once

#include "controlplane/snapshot/journal.h"
#include "dataplane/restoration.h"

/* From the best to the worst. The names are part of the admin API. */
#define LOAD_OUTCOMES(X)                                                                           \
    X(NONE, "none")                                                                                \
    X(LOADED, "loaded")                                                                            \
    X(DAMAGED, "damaged")                                                                          \
    X(UNREADABLE, "unreadable") /* for a reason that may pass, so the files may well be good */    \
    X(NEWER, "newer")

enum load_outcome {
#define X(name, text) LOAD_##name,
    LOAD_OUTCOMES(X)
#undef X
};

struct load_report {
    enum load_outcome outcome;
    struct error error; /* the first of the worst faults; empty if there is none */
    uint64_t faults;
    uint64_t duration;
    uint64_t age; /* of the snapshot, when it was loaded */

    /* Responses and slices. */
    uint64_t objects; /* in the store afterwards */
    uint64_t saved;   /* in the sections that were intact */
    uint64_t purged;
    uint64_t unwanted; /* by the configuration, or slices without their response */
};

struct loader_params {
    const struct folder *folder;
    struct journal *journal; /* it is left open, if it can be */
    struct restoration_params restoration;
    /* Is given each section that is not the store's and precedes the objects. May fail. */
    int (*take_section)(void *context, const char *name, struct span payload, struct error *error);
    void *context;
    bool is_quiet; /* faults are not logged */
};

void loader_run(const struct loader_params *params, struct load_report *report);

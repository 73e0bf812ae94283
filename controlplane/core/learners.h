/* The learners whose state outlives a restart. Each has a section of the snapshot to itself. */
#pragma once

#include "controlplane/core/control.h"
#include "dataplane/base/packing.h"

#define MAX_LEARNERS 16

/* Both functions run on the control core. */
struct learner {
    const char *section; /* at most 16 bytes; never to be renamed */
    /* Begins with the number of its own form. If it packs nothing, there is no section. */
    void (*save)(const struct control *control, struct packer *out);
    /*
     * Called at most once, before the workers start. `saved` is untrusted, and is good for the call
     * only. After a failure the learner must be as it was.
     */
    int (*load)(struct control *control, struct span saved, struct error *error);
};

/* A NULL section ends them. */
extern const struct learner learners[];

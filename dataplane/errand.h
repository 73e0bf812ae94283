/*
 * Work that the control core has every worker do on its own thread, between requests. Embed it in
 * a struct with the work's inputs and results; controlplane/core/errands.h sends it.
 */
#pragma once

#include <stdint.h>

#include "dataplane/base/list.h"

struct worker;

enum errand_result {
    ERRAND_DONE,
    ERRAND_MORE, /* call again in the next turn */
    ERRAND_WAIT, /* likewise, but the worker may nap for a millisecond first */
};

struct errand {
    /*
     * Called by each worker once a turn until it is done there, so by several at once. It must be
     * brief. First calls come in the order of sending, among the other commands.
     */
    enum errand_result (*step)(struct errand *errand, struct worker *worker, bool is_first);
    /* Called on the control core, which then sees all that the steps wrote. It may free the errand.
     */
    void (*done)(struct errand *errand);

    uint32_t unfinished; /* atomic: workers; the last access of each is to lower it */
    struct list link;    /* the control core's */
};

static inline bool errand_is_done(const struct errand *errand)
{
    /* Acquire: pairs with each worker's release after its last step. */
    return __atomic_load_n(&errand->unfinished, __ATOMIC_ACQUIRE) == 0;
}

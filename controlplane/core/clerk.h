/* A thread that waits for the disk on the control core's behalf. */
#pragma once

#include <event2/event.h>

#include "dataplane/base/list.h"

/* Embed it in a struct with the work's inputs and results. */
struct chore {
    void (*run)(struct chore *chore);  /* on the clerk's thread */
    void (*done)(struct chore *chore); /* then from the event loop; it may free the chore */
    struct list link;
};

/* `name` is the thread's, of at most 15 bytes. */
struct clerk *clerk_create(struct event_base *events, const char *name);

/* Runs the chores that are left, but calls `done` for none. */
void clerk_destroy(struct clerk *clerk);

/* Chores run one at a time, in the order of these calls. */
void clerk_start(struct clerk *clerk, struct chore *chore);

/* Sends errands to the workers and reports when each is done, without blocking the event loop. */
#pragma once

#include <event2/event.h>

#include "dataplane/dataplane.h"

struct errands;

struct errands *errands_create(struct event_base *events, struct dataplane *dataplane);

/* Errands still under way are forgotten. control_run leaves none. */
void errands_destroy(struct errands *errands);

/*
 * Workers begin errands in the order of these calls. `done` is called once, later, from the event
 * loop; until then the errand must stay where it is.
 */
void errands_start(struct errands *errands, struct errand *errand);

/* How many are under way. */
unsigned errands_count(const struct errands *errands);

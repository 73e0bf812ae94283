/* A purge, as an errand. It is done when no worker can serve what it covers any more. */
#pragma once

#include "dataplane/cache/purges.h"
#include "dataplane/dataplane.h"

struct purge {
    struct errand errand;
    struct purge_order order; /* its tenant is an id; `removed` is final once the errand is done */
};

/*
 * Prepares all but `errand.done`. For a URL or prefix `subject` is a URL, whose host gives the
 * tenant; for a tag it is the tag. `room` takes the rule's subject: it must be as long as
 * `subject`, and last as long as the purge. Fails if the URL is malformed or no tenant's.
 */
int purge_init(struct purge *purge, const struct dataplane *dataplane, enum purge_scope scope,
               unsigned tenant, struct span subject, char *room, struct error *error);

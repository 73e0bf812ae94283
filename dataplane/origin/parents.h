/* An upstream's dealings with its tenant's parents. Private to this folder. */
#pragma once

#include "dataplane/base/bytes.h"
#include "dataplane/origin/origin.h"
#include "dataplane/origin/routing/search.h"

/* One worker's side of a tenant's parents. An upstream keeps it through a reload. */
struct tier {
    unsigned references;
    struct router *router; /* a reference */
    uint64_t timeout;
    struct origin *parents[]; /* it is among the users of each */
};

/* With one reference; NULL if memory is short. `parents` are those of the group. */
struct tier *tier_create(const struct parent_group *group, struct origin *const *parents);
void tier_release(struct tier *tier);

/* An upstream's way through a tier. Starts zeroed. */
struct climb {
    struct tier *tier; /* a reference; NULL if the request is for origins alone */
    struct search search;
    struct bytes head;           /* the request as parents get it */
    enum search_failure failure; /* what it means if the present parent fails now */
    unsigned answerer;
    int origin_error;
    struct reward reward; /* for this cache's own child */
};

/* Decides whether the request goes to parents at all. Fails only for want of memory. */
int parents_start(struct upstream *upstream);

/* NULL if it is the origins' turn, or nobody's. */
struct origin *parents_next(struct upstream *upstream);

/* No origin is left, and `upstream->error` is theirs. Returns a parent that is, or NULL. */
struct origin *parents_last_resort(struct upstream *upstream);

void parents_note_failure(struct upstream *upstream);
void parents_note_cut(struct upstream *upstream);

/* Learns from a final head, a parent's or an origin's. False if someone else must be asked. */
bool parents_accept(struct upstream *upstream, const struct http_head *head);

/* No further attempt will be made. */
void parents_stop(struct upstream *upstream);

/*
 * One request's way through a tenant's parents: those that are up, best first; then the origins;
 * then, if no origin answers, the parents that are left. One thread uses a search.
 *
 * A parent that was reached but failed may only have passed on an origin's trouble with one URL. So
 * it is a suspect, and is blamed only if someone who is asked after it does better.
 *
 * If every cache of a mesh tried all of its parents, one miss would try every path. So a cache that
 * searches for a child gives up early, and tells the child to; the first cache alone tries them
 * all.
 */
#pragma once

#include "dataplane/base/random.h"
#include "dataplane/origin/routing/router.h"

#define SEARCH_NONE (-1)

enum search_stage {
    SEARCH_PARENTS,
    SEARCH_ORIGINS,
    SEARCH_LAST_RESORT,
};

enum search_failure {
    SEARCH_UNREACHABLE, /* the request was never sent */
    SEARCH_SILENT,
    SEARCH_REFUSED,  /* it hung up, made no sense, or said that it cannot serve */
    SEARCH_LOOPED,   /* it had seen the request before */
    SEARCH_SPENT,    /* it has met a loop further up, and no origin answered it */
    SEARCH_UNSUITED, /* a sound answer, but of no use to this request */
};

struct search {
    struct router *router; /* borrowed */
    uint64_t key;
    enum search_stage stage;
    int parent;     /* the one being asked, or SEARCH_NONE */
    uint64_t began; /* asking it, or the origins */
    uint64_t tried;
    uint64_t refusers; /* the two kinds of suspect */
    uint64_t silent;
    uint64_t silence; /* how long the last of those was waited for */
    unsigned silences;
    uint64_t unsuited;
    bool skips_parents;
    bool has_met_loop;

    /* Its user may set these at the start. */
    unsigned depth;    /* how many caches below are searching for this request too */
    bool doubts_loops; /* its Via may be a client's invention */
};

/* `key` is the router_hash of the URL. */
struct search search_start(struct router *router, uint64_t key);

/*
 * The parent to ask, whose outcome must be reported before the next call. SEARCH_NONE stands for
 * the origins, and after search_origins_ended for nobody.
 */
int search_next(struct search *search, struct random *random, uint64_t now);

/* The request has been sent. Connecting is not timed, or a parent in little use would stay so. */
static inline void search_note_sent(struct search *search, uint64_t now)
{
    search->began = now;
}

/*
 * The parent's response is taken; `is_served` unless it is an origin's error. Returns what this
 * cache tells its own child.
 */
struct reward search_answered(struct search *search, struct reward reward, bool is_served,
                              uint64_t now);

void search_failed(struct search *search, enum search_failure failure, uint64_t now);

/* The origins have answered, or all have failed. */
void search_origins_ended(struct search *search, bool is_served, uint64_t now);

/* The body of the response that `parent` gave has broken off. */
void search_body_cut(struct search *search, unsigned parent, uint64_t now);

/* Nobody wants the response any more. Harmless at any point. */
void search_abandon(struct search *search);

/*
 * One exchange with an origin, as a list of steps. It belongs to the worker and not to a client, so
 * it goes on for the others when the request that leads it goes away.
 *
 *   fetch.c      claim the key, ask, and tell the leader and the claim's followers the outcome
 *   ask.c        word the request
 *   response.c   judge the response's head: relay it, store it, or renew the stale copy with it
 *   fill.c       move a body into an object
 *   slices.c     the same for a large body, slice by slice, at the pace of its fastest reader
 */
#pragma once

#include "dataplane/http/range.h"
#include "dataplane/serve/outcome.h"
#include "dataplane/serve/query.h"

struct request;

struct fetch_params {
    struct query *query;
    struct request *leader; /* NULL in the background */
    struct object *stale;   /* optional: the copy to validate */
    /* Ask with GET for what the store needs, in place of the client's conditions and range. */
    bool is_rewritten;
    /* Claim the key, so that others wait. Then the next two are from the look-up that missed. */
    bool is_shared;
    const struct object *chain;
    const struct object *variant; /* optional */
};

/* A body that is being read into slices. */
struct slice_run {
    struct object *sliced; /* their head */
    struct object *next;   /* the claim on slice `index` */
    uint64_t index;        /* of the next slice to open */
    uint64_t end;          /* the first index that this response does not cover */
    uint64_t pause_end;
    bool is_unstorable;
    uint64_t skip; /* bytes of the response that come before the first slice */
};

/* Its objects are references. */
struct fetch {
    struct task task;
    struct list link;
    struct waiter waiter;
    struct timer timer;
    enum step_result (*step)(struct fetch *fetch);
    struct server *server;
    struct query *query;
    struct request *leader; /* until it has been told the outcome */
    struct upstream *upstream;
    struct object *claim; /* until its followers have been told */
    struct object *stale;
    uint64_t began;
    uint64_t ticket;         /* see children.h */
    struct http_range range; /* what we ask for; `end` is 0 for all of it */
    bool is_rewritten;
    bool is_shared;

    struct object *object;   /* being filled */
    struct object *previous; /* the part before it, of a body that outgrew the cache */
    struct arena *arena;     /* the object's */
    struct body_cursor end;
    uint64_t size_limit; /* for an object of unknown length */
    uint64_t charged;
    struct slice_run run;
};

/* The leader is resumed with `outcome` set and `fetch` cleared, or is made to relay. */
int fetch_start(const struct fetch_params *params);

/* The leader is gone. The fetch ends too, unless others can use it. */
void fetch_lose_leader(struct fetch *fetch);

/* Whatever it was still making fails. */
void fetch_destroy(struct fetch *fetch);

/* slices.c: fetches one slice. Returns a reference to its claim, or NULL if memory is short. */
struct object *slices_fetch(struct query *query, struct object *sliced, uint64_t index,
                            const struct object *chain, bool is_shared);

/* The rest is for the steps. */

static inline enum step_result fetch_go_to(struct fetch *fetch,
                                           enum step_result (*step)(struct fetch *))
{
    fetch->step = step;
    return STEP_NEXT;
}

/* Makes a fetch that is scheduled to wait for its claim, if it has one, and then to ask. */
struct fetch *fetch_create(struct query *query);

enum step_result fetch_watch(struct fetch *fetch, struct body *body, uint32_t changes);

/* NULL if memory is short. */
struct object *claim_create(const struct fetch *fetch, const struct key *key, struct span selector);

/* Tells a claim's followers that it brought nothing, delists it, and drops the reference. */
void claim_fail(struct server *server, struct object **claim, enum outcome outcome);

/* Tells the leader and the followers that there is no object. */
enum step_result fetch_fail(struct fetch *fetch, enum outcome outcome);

/* The origin's answer outdates the stale copy, if there is one: no worker may serve it again. */
void fetch_withdraw_stale(struct fetch *fetch);

/* An unsafe request may have changed the resource: no copy from before `time` is to be served. */
void fetch_invalidate(struct server *server, const struct key *key, uint64_t time);

/* Gives them the object, which has been offered to the store if it ever will be. */
void fetch_succeed(struct fetch *fetch, struct object *object);

/* ask.c: fills in all but whom to wake. Returns false if the head is too large to write. */
bool ask_describe(struct fetch *fetch, struct upstream_request *request);

/* response.c: whether the response may be stored, and if so its freshness. */
enum http_storability response_assess(const struct fetch *fetch, const struct http_head *response,
                                      struct http_freshness *freshness);

/* response.c and slices.c: the step that follows the response's head. */
enum step_result response_judge(struct fetch *fetch, const struct upstream_response *response);
enum step_result slices_judge(struct fetch *fetch, const struct upstream_response *response);

/*
 * fill.c: makes `fetch->object`, with room for a body of `length`, in its shard's memory if it may
 * be stored there and else in transient memory. `params->body` or `packed` may be given instead.
 */
int fill_create(struct fetch *fetch, const struct object_params *params, uint64_t length,
                bool may_store);

/* fill.c: offers `fetch->object` to the store, if it is in the store's memory. */
void fill_publish(struct fetch *fetch);

/*
 * fill.c: appends what the origin has sent. Returns 0 when the object is whole, -EAGAIN having
 * parked the fetch, -ENOSPC when it can take no more, or the origin's error.
 */
int fill_pump(struct fetch *fetch);

/* fill.c: ends `fetch->object` and drops it. */
void fill_end(struct fetch *fetch, enum body_state state);

/* fill.c and slices.c: the steps that read the body of a response whose object has been made. */
enum step_result fill_whole(struct fetch *fetch);
enum step_result fill_drain(struct fetch *fetch);
enum step_result slices_begin(struct fetch *fetch, struct http_range range);

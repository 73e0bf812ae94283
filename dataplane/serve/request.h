/*
 * A request that is not a plain hit: a short list of steps, which parks and resumes.
 *
 *   request.c   begin, respond, refuse and end
 *   lookup.c    look up; then follow another's fetch, or lead one; recover from its failure
 *   deliver.c   send an object: conditions, ranges, and a body that may still be growing
 *   parts.c     find the part of a body that holds an offset: a slice, or a continuation
 *   relay.c     pass the request's body up, and a response that is not stored down
 */
#pragma once

#include "dataplane/http/range.h"
#include "dataplane/serve/outcome.h"
#include "dataplane/serve/query.h"
#include "dataplane/serve/reply.h"

struct fetch;

/* Where a request reads an object's body. All three objects are references. */
struct reader {
    struct object *object;
    struct object *part; /* holds the bytes from `part_start`; or is a claim on them; or NULL */
    struct object *next; /* the following slice, or a claim on it */
    uint64_t part_start;
    uint64_t next_start;
    struct body_cursor cursor;
    uint8_t attempts; /* to get the present slice */
    bool has_joined;  /* is counted among the part's readers */
    bool has_read_ahead;
};

struct request {
    struct task task;
    struct waiter waiter;
    enum step_result (*step)(struct request *request);
    struct server *server;
    struct client *client;
    struct query *query;

    struct object *stale;      /* a copy that needs validating, and may stand in after a failure */
    struct object *claim;      /* of the fetch that it waits for */
    struct fetch *fetch;       /* the one it leads, until that has an outcome */
    struct upstream *upstream; /* of a response that it relays */
    enum outcome outcome;
    struct cache_status status;
    struct reward reward; /* of the response that its fetch got */
    uint64_t ticket;      /* of that fetch */
    struct answer answer;
    struct span withheld; /* fields for this client only; owned */
    uint8_t lookups;
    uint8_t waits;
    bool is_counted;
    bool reads_slices; /* of a stored head: a hit, unless it has to fetch one */
    bool fetched_slices;
    bool goes_alone;    /* others' fetches are of no use to it */
    bool goes_verbatim; /* nor is asking the origin for anything but what the client asked */
    bool is_sending_body;
    bool is_cut;

    struct reader reader;
    uint64_t offset;
    uint64_t end; /* of the range being sent, or HTTP_LENGTH_UNKNOWN */
    unsigned range_index;
    struct http_ranges ranges; /* none: the whole body */
    struct http_multipart multipart;
};

/* Runs the request as far as it goes. By then its client is finished, or `client->request` is set.
 */
void request_start(struct server *server, const struct arrival *arrival);

/* For the protocol: the client has input or room. */
static inline void request_resume(struct request *request)
{
    server_schedule(request->server, &request->task);
}

/* For the protocol: the client is gone. Frees the request without calling the client. */
void request_cancel(struct request *request);

/* The rest is for the steps. */

static inline enum step_result request_go_to(struct request *request,
                                             enum step_result (*step)(struct request *))
{
    request->step = step;
    return STEP_NEXT;
}

static inline bool request_has_responded(const struct request *request)
{
    return request->answer.status != 0;
}

/* lookup.c: the first step; the second is for a request that the cache has no part in. */
enum step_result request_look_up(struct request *request);
enum step_result request_pass(struct request *request);

/* lookup.c: drops all that the last look-up gave it. */
void request_forget(struct request *request);

/* Parks until the body changes. */
enum step_result request_watch(struct request *request, struct body *body, uint32_t changes);

/* Counts the request for its tenant, once. */
void request_count(struct request *request, bool is_hit);

/* Ends the request with an error, or cuts the response if it has begun. */
enum step_result request_refuse(struct request *request, unsigned status, const char *text);
enum step_result request_fail(struct request *request, enum outcome outcome);

void request_respond(struct request *request, struct reply *reply);
void request_write(struct request *request, const struct piece *piece);

/* deliver.c: answers from the object, taking a reference of its own. */
enum step_result deliver_start(struct request *request, struct object *object);

/* parts.c */
bool reader_open(struct reader *reader, struct object *object);
void reader_close(struct request *request);

/*
 * Makes `reader.part` the part that holds `request->offset`, and gives its progress. Returns
 * OUTCOME_READY; OUTCOME_PENDING having parked the request; or why the bytes cannot be had.
 */
enum outcome reader_seek(struct request *request, struct body_progress *progress);

/* relay.c: sends up what it can of the request's body. Returns 0, or the client's error. */
int relay_request_body(struct request *request, struct upstream *upstream);
enum step_result relay_refuse_body(struct request *request, int error);

/* relay.c, for the fetch that the request leads. The second takes the upstream over. */
void relay_interim(struct request *request, const struct http_head *head);
void relay_start(struct request *request, struct upstream *upstream,
                 const struct upstream_response *response);

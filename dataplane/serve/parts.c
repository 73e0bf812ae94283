/* Finds, for a request that reads an object, the part of the body that holds its next byte. */
#include "dataplane/serve/children.h"
#include "dataplane/serve/fetch.h"
#include "dataplane/serve/match.h"
#include "dataplane/serve/request.h"
#include "dataplane/serve/touch.h"

/* A slice is asked for again after a failure, as its version guards against mixing. */
#define MAX_FAILURES 2
#define READ_AHEAD_AFTER 4 /* a quarter of a slice */
/* Lost claims are cheap, so more of those are allowed. */
#define FAILURE_COST 4
#define MAX_ATTEMPTS (MAX_FAILURES * FAILURE_COST)

static void leave_part(struct request *request)
{
    struct reader *reader = &request->reader;
    if (reader->has_joined) {
        body_leave(reader->part->body);
        if (body_progress(reader->part->body).state == BODY_CONTINUED)
            cache_announce(request->server->cache, reader->part->body);
    }
    object_release(reader->part);
    reader->part = NULL;
    reader->has_joined = false;
    reader->has_read_ahead = false;
    reader->cursor = (struct body_cursor){0};
}

bool reader_open(struct reader *reader, struct object *object)
{
    if (!reader->object) {
        reader->object = object_retain(object);
        if (object->kind == OBJECT_SLICED)
            body_join(object->body);
    }
    if (object->kind == OBJECT_SLICED || reader->part)
        return true;
    reader->part = object_retain(object);
    reader->has_joined = object_progress(object).state != BODY_COMPLETE;
    return !reader->has_joined || body_join(object->body);
}

void reader_close(struct request *request)
{
    struct object *object = request->reader.object;
    if (object && object->kind == OBJECT_SLICED)
        body_leave(object->body);
    leave_part(request);
    object_release(request->reader.next);
    object_release(object);
    request->reader = (struct reader){0};
}

/* The slice that starts at `start`, or a claim on it. NULL if it cannot be had. */
static struct object *acquire_slice(struct request *request, uint64_t start)
{
    struct server *server = request->server;
    struct object *sliced = request->reader.object;
    uint64_t index = start / server->settings->slice;
    struct slice_name name;
    struct key key = key_of_slice(&server->cache->store->secret, sliced->tenant,
                                  sliced->body->version, index, &name);
    struct object *chain = cache_find(server->cache, key.digest);
    struct match match = match_chain(chain, &key, NULL);
    if (match.object) {
        server_touch(server, match.object);
        samples_note(server->samples, match.object, true);
        return object_retain(match.object);
    }
    if (match.claim && ((uint64_t)match.claim->freshness.born == request->ticket ||
                        children_may_wait(request->query, match.claim))) {
        /* Relaxed: the announcement orders it for the fetch, which waits for this. */
        if (!__atomic_exchange_n(&match.claim->body->wanted, true, __ATOMIC_RELAXED))
            cache_announce(server->cache, match.claim->body);
        return object_retain(match.claim);
    }
    if (request->query->rules.only_if_cached)
        return NULL;
    request->fetched_slices = true;
    return slices_fetch(request->query, sliced, index, chain,
                        !match.claim && request->reader.attempts < MAX_ATTEMPTS - 1 &&
                            !request->query->rules.no_store);
}

/*
 * Asks for the next slice while this one is sent, which also keeps a running fetch going. A client
 * must first have taken some of this one, so one that stalls or seeks away costs a single slice.
 */
static void read_ahead(struct request *request)
{
    struct reader *reader = &request->reader;
    uint64_t next_start = reader->part_start + request->server->settings->slice;
    if (reader->has_read_ahead || !request_has_responded(request) ||
        request->offset - reader->part_start < request->server->settings->slice / READ_AHEAD_AFTER)
        return;
    reader->has_read_ahead = true;
    if (!reader->next && next_start < request->end) {
        reader->next = acquire_slice(request, next_start);
        reader->next_start = next_start;
    }
}

static bool enter_slice(struct request *request, uint64_t start)
{
    struct reader *reader = &request->reader;
    struct object *next = reader->next;
    reader->next = NULL;
    if (next && reader->next_start != start) {
        object_release(next);
        next = NULL;
    }
    reader->part = next ? next : acquire_slice(request, start);
    reader->part_start = start;
    /* Each slice counts for the head too, so that the head outlives its slices. */
    server_touch(request->server, reader->object);
    return reader->part != NULL;
}

static enum outcome seek_slice(struct request *request, struct body_progress *progress)
{
    struct reader *reader = &request->reader;
    uint64_t start = request->offset - request->offset % request->server->settings->slice;
    if (reader->part && reader->part_start != start) {
        leave_part(request);
        reader->attempts = 0;
    }
    while (reader->part || enter_slice(request, start)) {
        struct body *body = reader->part->body;
        bool is_claim = reader->part->kind == OBJECT_CLAIM;
        *progress = object_progress(reader->part);
        if (progress->state == BODY_FAILED) {
            enum outcome failure = body->failure;
            leave_part(request);
            reader->attempts += failure == OUTCOME_LOOK_AGAIN ? 1 : FAILURE_COST;
            if (failure == OUTCOME_CHANGED || reader->attempts >= MAX_ATTEMPTS)
                return failure;
        } else if (!is_claim) {
            read_ahead(request);
            return OUTCOME_READY;
        } else if (progress->state == BODY_FILLING) {
            request_watch(request, body, progress->changes);
            return OUTCOME_PENDING;
        } else {
            struct object *slice = object_retain(body->successor);
            leave_part(request);
            reader->part = slice;
        }
    }
    return OUTCOME_OVERLOADED;
}

static void enter_continuation(struct request *request, uint64_t length_left_behind)
{
    struct reader *reader = &request->reader;
    struct object *next = object_retain(reader->part->body->successor);
    /* Parts are sealed in order, and we are still a reader of the one before: this cannot fail. */
    body_join(next->body);
    leave_part(request);
    reader->part = next;
    reader->has_joined = true;
    reader->part_start += length_left_behind;

    /* The first part holds all the later ones, so nothing may go on holding it. */
    object_release(reader->object);
    object_release(request->claim);
    reader->object = NULL;
    request->claim = NULL;
}

enum outcome reader_seek(struct request *request, struct body_progress *progress)
{
    struct reader *reader = &request->reader;
    if (request->offset < reader->part_start + reader->cursor.block_start)
        reader->cursor = (struct body_cursor){0};
    if (reader->object && reader->object->kind == OBJECT_SLICED)
        return seek_slice(request, progress);
    for (;;) {
        *progress = object_progress(reader->part);
        if (request->offset - reader->part_start < progress->filled)
            return OUTCOME_READY;
        if (progress->state != BODY_CONTINUED)
            return progress->state == BODY_FAILED ? OUTCOME_UNREACHABLE : OUTCOME_READY;
        enter_continuation(request, progress->filled);
    }
}

/*
 * Reads a large body into slices. A response may cover many; the fetch claims each slice before it
 * shows the one ahead of it, so no reader finds a gap and asks the origin a second time. It reads a
 * slice only once some reader wants it.
 */
#include "dataplane/http/conditional.h"
#include "dataplane/serve/fetch.h"
#include "dataplane/serve/match.h"
#include "dataplane/serve/request.h"

/* How long a response is kept open for a reader to want its next slice. */
#define PAUSE_LIMIT (10 * SECOND)
/* How often it looks meanwhile whether any reader is left. */
#define PAUSE_STEP (250 * MILLISECOND)

static enum step_result claim_next(struct fetch *fetch);

static struct key slice_key(const struct fetch *fetch, uint64_t index, struct slice_name *name)
{
    const struct object *sliced = fetch->run.sliced;
    return key_of_slice(&fetch->server->cache->store->secret, sliced->tenant, sliced->body->version,
                        index, name);
}

static struct http_range slice_range(const struct fetch *fetch, uint64_t index)
{
    uint64_t slice = fetch->server->settings->slice;
    return (struct http_range){index * slice,
                               MIN_OF((index + 1) * slice, fetch->run.sliced->body->length)};
}

static uint64_t slices_up_to(const struct fetch *fetch, uint64_t offset)
{
    uint64_t slice = fetch->server->settings->slice;
    return (offset + slice - 1) / slice;
}

static enum step_result advance(struct fetch *fetch)
{
    timer_cancel(&fetch->timer);
    fetch->claim = fetch->run.next;
    fetch->run.next = NULL;
    fetch->run.index++;
    return fetch_go_to(fetch, claim_next);
}

static enum step_result await_demand(struct fetch *fetch)
{
    struct body *body = fetch->run.next->body;
    uint32_t changes = body_progress(body).changes;
    if (__atomic_load_n(&body->wanted, __ATOMIC_RELAXED)) /* ordered by `changes` */
        return advance(fetch);
    if (!timer_is_armed(&fetch->timer)) {
        uint64_t now = server_now(fetch->server);
        if (now >= fetch->run.pause_end || !body_has_readers(fetch->run.sliced->body))
            return STEP_DONE;
        timer_arm(fetch->server->wheel, &fetch->timer, now + PAUSE_STEP);
    }
    return fetch_watch(fetch, body, changes);
}

static enum step_result fill_slice(struct fetch *fetch)
{
    struct server *server = fetch->server;
    int result = fill_pump(fetch);
    if (result < 0)
        return result == -EAGAIN ? STEP_WAIT : STEP_DONE;
    counter_increment(&server->counters.http_slices_fetched);
    samples_note(server->samples, fetch->object, false);
    /* Its head may have gone just before it was offered. Relaxed, as in open_slice. */
    if (__atomic_load_n(&fetch->run.sliced->body->orphaned, __ATOMIC_RELAXED))
        cache_remove(server->cache, fetch->object);
    fill_end(fetch, BODY_COMPLETE);
    if (!fetch->run.next)
        return fetch->run.index == fetch->run.end ? fetch_go_to(fetch, fill_drain) : STEP_DONE;
    fetch->run.pause_end = server_now(server) + PAUSE_LIMIT;
    timer_arm(server->wheel, &fetch->timer, server_now(server) + PAUSE_STEP);
    return fetch_go_to(fetch, await_demand);
}

/* Makes the slice that `fetch->claim` stands for, which is the one before `run.index`. */
static enum step_result open_slice(struct fetch *fetch)
{
    const struct object *sliced = fetch->run.sliced;
    struct http_range range = slice_range(fetch, fetch->run.index - 1);
    struct slice_name name;
    struct key key = slice_key(fetch, fetch->run.index - 1, &name);
    struct object_params params = {
        .kind = OBJECT_PART, .key = &key, .freshness = sliced->freshness};
    /* Relaxed, as where they are read: a slice that is missed there ages out. */
    bool may_store = !__atomic_load_n(&sliced->body->orphaned, __ATOMIC_RELAXED) &&
                     sliced->in_dpdk_memory && !fetch->run.is_unstorable;
    uint64_t end = __atomic_load_n(&sliced->body->slice_end, __ATOMIC_RELAXED);
    while (may_store && end < fetch->run.index &&
           !__atomic_compare_exchange_n(&sliced->body->slice_end, &end, fetch->run.index, true,
                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        continue;
    if (fill_create(fetch, &params, range.end - range.start, may_store) < 0)
        return fetch_fail(fetch, OUTCOME_OVERLOADED);
    fill_publish(fetch);
    fetch_succeed(fetch, fetch->object);
    return fetch_go_to(fetch, fill_slice);
}

/* Shows the head, now that its first slice is claimed. */
static enum step_result open_head(struct fetch *fetch)
{
    struct request *leader = fetch->leader;
    fill_publish(fetch);
    samples_note(fetch->server->samples, fetch->object, false);
    fetch_succeed(fetch, fetch->object);
    fill_end(fetch, BODY_COMPLETE);
    object_release(fetch->stale);
    fetch->stale = NULL;
    if (!fetch->run.next)
        return STEP_DONE;
    if (leader) {
        leader->reader.next = object_retain(fetch->run.next);
        leader->reader.next_start = slice_range(fetch, fetch->run.index).start;
    }
    return advance(fetch);
}

static enum step_result await_next_claim(struct fetch *fetch)
{
    struct object *claim = fetch->run.next;
    if (claim) {
        uint32_t changes = body_progress(claim->body).changes;
        enum object_listing listing = object_listing(claim);
        if (listing == OBJECT_UNLISTED)
            return fetch_watch(fetch, claim->body, changes);
        if (listing == OBJECT_DELISTED)
            claim_fail(fetch->server, &fetch->run.next, OUTCOME_LOOK_AGAIN);
    }
    return fetch_go_to(fetch, fetch->object ? open_head : open_slice);
}

/* The run ends before a slice that is stored already, or that another fetch is bringing. */
static enum step_result claim_next(struct fetch *fetch)
{
    struct server *server = fetch->server;
    if (fetch->run.index < fetch->run.end) {
        struct slice_name name;
        struct key key = slice_key(fetch, fetch->run.index, &name);
        struct object *chain = cache_find(server->cache, key.digest);
        struct match match = match_chain(chain, &key, NULL);
        if (!match.object && !match.claim)
            fetch->run.next = claim_create(fetch, &key, (struct span){0});
        if (fetch->run.next)
            cache_claim(server->cache, fetch->run.next, chain);
    }
    return fetch_go_to(fetch, await_next_claim);
}

enum step_result slices_begin(struct fetch *fetch, struct http_range range)
{
    fetch->run.sliced = object_retain(fetch->object);
    fetch->run.index = slices_up_to(fetch, range.start);
    fetch->run.end = slices_up_to(fetch, range.end);
    return fetch_go_to(fetch, claim_next);
}

static enum step_result skip_to_slice(struct fetch *fetch)
{
    for (uint64_t turn = 0; turn < TURN_BYTES;) {
        if (fetch->run.skip == 0)
            return fetch_go_to(fetch, claim_next);
        struct span input;
        int result = upstream_peek(fetch->upstream, &input);
        if (result < 0)
            return result == -EAGAIN ? STEP_WAIT : fetch_fail(fetch, OUTCOME_UNREACHABLE);
        size_t count = MIN_OF(input.length, fetch->run.skip);
        upstream_consume(fetch->upstream, count);
        counter_add(&query_counters(fetch->query)->upstream_bytes, count);
        fetch->run.skip -= count;
        turn += count;
    }
    server_schedule(fetch->server, &fetch->task);
    return STEP_WAIT;
}

static enum step_result give_up_version(struct fetch *fetch)
{
    struct server *server = fetch->server;
    struct object *sliced = fetch->run.sliced;
    counter_increment(&server->counters.http_invalidations);
    /* Its head may have been renewed meanwhile, and a newer version may be stored beside it. */
    for (struct object *object = cache_find(server->cache, sliced->node.digest); object;
         object = object_next(object)) {
        if (object_listing(object) == OBJECT_LISTED && object->body == sliced->body) {
            object_invalidate(object);
            cache_remove(server->cache, object);
        }
    }
    return fetch_fail(fetch, OUTCOME_CHANGED);
}

enum step_result slices_judge(struct fetch *fetch, const struct upstream_response *response)
{
    const struct http_head *head = response->head;
    const struct object *sliced = fetch->run.sliced;
    unsigned status = head->status;
    if (status == 404 || status == 410 || status == 416)
        return give_up_version(fetch);
    if (status != 200 && status != 206)
        return fetch_fail(fetch, OUTCOME_ERROR_STATUS);

    /* An origin that ignores the range, or widens it, is read from wherever it starts. */
    uint64_t length = response->length;
    struct http_range range = {0, length};
    if (status == 206 && !http_content_range(head, &range, &length))
        return fetch_fail(fetch, OUTCOME_MALFORMED);
    if (length != sliced->body->length ||
        !http_same_representation(server_stored_head(fetch->server, sliced), head))
        return give_up_version(fetch);
    if (range.start > fetch->range.start || range.end < fetch->range.end)
        return fetch_fail(fetch, OUTCOME_ERROR_STATUS);
    /* The lifetime is the head's, so a slice need state none. */
    enum http_storability storability = response_assess(fetch, head, &(struct http_freshness){0});
    fetch->run.is_unstorable = storability == HTTP_UNSTORABLE_REQUEST ||
                               storability == HTTP_UNSTORABLE_NO_STORE ||
                               storability == HTTP_UNSTORABLE_PRIVATE;
    fetch->run.skip = fetch->range.start - range.start;
    fetch->run.end = range.end == length ? slices_up_to(fetch, length)
                                         : range.end / fetch->server->settings->slice;
    return fetch_go_to(fetch, skip_to_slice);
}

struct object *slices_fetch(struct query *query, struct object *sliced, uint64_t index,
                            const struct object *chain, bool is_shared)
{
    struct fetch *fetch = fetch_create(query);
    if (!fetch)
        return NULL;
    fetch->run.sliced = object_retain(sliced);
    fetch->run.index = index + 1;
    fetch->range = slice_range(fetch, index);
    fetch->is_rewritten = true;
    fetch->is_shared = is_shared;

    struct slice_name name;
    struct key key = slice_key(fetch, index, &name);
    fetch->claim = claim_create(fetch, &key, (struct span){0});
    if (!fetch->claim) {
        fetch_destroy(fetch);
        return NULL;
    }
    if (is_shared)
        cache_claim(fetch->server->cache, fetch->claim, chain);
    return object_retain(fetch->claim);
}

/* Finds a request's answer: a stored copy, another's fetch to follow, or a fetch to lead. */
#include <stdlib.h>

#include "dataplane/http/writer.h"
#include "dataplane/serve/children.h"
#include "dataplane/serve/fetch.h"
#include "dataplane/serve/match.h"
#include "dataplane/serve/request.h"
#include "dataplane/serve/touch.h"

/* After this many lost claims or useless waits a request fetches by itself. */
#define MAX_CLAIMING_LOOKUPS 8
#define MAX_WAITS 2
#define MAX_LOOKUPS 16

static void drop(struct object **object)
{
    object_release(*object);
    *object = NULL;
}

void request_forget(struct request *request)
{
    reader_close(request);
    drop(&request->stale);
    drop(&request->claim);
    free((char *)request->withheld.data);
    request->withheld = (struct span){0};
}

static enum step_result serve_hit(struct request *request, struct object *object, bool is_stale)
{
    counter_add(&request->server->counters.http_stale_served, is_stale);
    server_note_hit(request->server, object);
    request->reads_slices = object->kind == OBJECT_SLICED;
    if (!request->reads_slices)
        request_count(request, true);
    return deliver_start(request, object);
}

/* Takes the outcome of a fetch that brought nothing for this request. */
static enum step_result recover(struct request *request, enum outcome outcome, bool was_leader)
{
    struct server *server = request->server;
    struct object *stale = request->stale;
    drop(&request->claim);
    if (outcome >= OUTCOME_ERROR_STATUS && stale && object_is_current(stale) &&
        http_may_serve_on_error(&stale->freshness, &request->query->rules,
                                outcome == OUTCOME_ERROR_STATUS ? 503 : 0, server_now(server))) {
        request->status.stale = true;
        request->status.collapsed = !was_leader;
        request_count(request, !was_leader);
        return serve_hit(request, stale, true);
    }
    if (outcome > OUTCOME_ERROR_STATUS)
        return request_fail(request, outcome);
    request->goes_alone |= outcome != OUTCOME_LOOK_AGAIN;
    request->goes_verbatim |= outcome == OUTCOME_ASK_VERBATIM;
    return request_go_to(request, request_look_up);
}

/* The leader's response waits for the owner's answer, so that its next request finds the object. */
static enum step_result await_listing(struct request *request)
{
    struct object *object = request->reader.object;
    if (request->claim) {
        uint32_t changes = body_progress(request->claim->body).changes;
        if (object_listing(object) == OBJECT_UNLISTED)
            return request_watch(request, request->claim->body, changes);
    }
    /* By now a tighter copy may have taken its place. */
    request->status.stored = object_listing(object) != OBJECT_UNLISTED && object->was_listed;
    request_count(request, false);
    return deliver_start(request, object);
}

static enum step_result await_fetch(struct request *request)
{
    if (request->fetch) {
        int error = request->is_sending_body && request->fetch->upstream
                        ? relay_request_body(request, request->fetch->upstream)
                        : 0;
        return error ? relay_refuse_body(request, error) : STEP_WAIT;
    }
    if (request->outcome == OUTCOME_READY)
        return request_go_to(request, await_listing);
    return recover(request, request->outcome, true);
}

static enum step_result await_claim(struct request *request)
{
    struct server *server = request->server;
    struct body *body = request->claim->body;
    struct body_progress progress = body_progress(body);
    if (progress.state == BODY_FILLING)
        return request_watch(request, body, progress.changes);
    if (progress.state == BODY_FAILED)
        return recover(request, body->failure, false);

    struct object *object = body->successor;
    if (!match_is_variant(object, query_head(request->query))) {
        /* Only when it is listed can the next claim be on this request's own variant. */
        if (object_listing(object) == OBJECT_UNLISTED)
            return request_watch(request, body, progress.changes);
        return recover(request, OUTCOME_LOOK_AGAIN, false);
    }
    struct http_decision decision =
        http_decide(&object->freshness, &request->query->rules, server_now(server));
    if (decision.use == HTTP_USE_VALIDATE)
        return recover(request, OUTCOME_NOT_SHARED, false);
    counter_increment(&server->counters.http_collapsed);
    request->status.collapsed = true;
    return serve_hit(request, object, decision.use != HTTP_USE_FRESH);
}

static bool has_looped(const struct request *request)
{
    return http_via_names(query_head(request->query), span_of(request->server->settings->name));
}

static enum step_result lead(struct request *request, const struct fetch_params *params)
{
    if (has_looped(request)) {
        counter_increment(&request->server->counters.http_loops);
        request->status.forwarded = NULL;
        return request_refuse(request, 508, "the request has passed through this cache before");
    }
    request->step = await_fetch;
    request->outcome = OUTCOME_PENDING;
    if (fetch_start(params) < 0)
        return recover(request, OUTCOME_OVERLOADED, true);
    return STEP_NEXT;
}

enum step_result request_pass(struct request *request)
{
    struct query *query = request->query;
    if (http_forwards_exhausted(query_head(query)))
        return request_refuse(request, query->rules.method == HTTP_OPTIONS ? 200 : 405,
                              "Max-Forwards ends the request at this cache");
    /* A chunked body that is malformed from its start must not reach the origin at all. */
    if (query->framing.body == HTTP_BODY_CHUNKED && !query->framing.expects_continue) {
        struct span body;
        int result = request->client->operations->peek(request->client, &body);
        if (result == -EAGAIN)
            return STEP_WAIT;
        if (result < 0 && result != -ESHUTDOWN)
            return relay_refuse_body(request, result);
    }
    request->status.forwarded = query->bypass;
    request->is_sending_body = query->framing.body != HTTP_BODY_NONE;
    return lead(request, &(struct fetch_params){.query = query, .leader = request});
}

/* Whether one fetch could answer this request and others. */
static bool may_collapse(const struct request *request, enum hint hint)
{
    const struct http_request_rules *rules = &request->query->rules;
    return (hint == HINT_NONE || hint == HINT_UNSLICEABLE) && !request->goes_alone &&
           !rules->no_cache && !rules->no_store && rules->max_age > 0 &&
           request->waits < MAX_WAITS &&
           !(request->stale && request->stale->freshness.lifetime == 0);
}

static enum step_result miss(struct request *request, const struct match *match,
                             struct object *chain)
{
    struct server *server = request->server;
    struct query *query = request->query;
    struct object *old = match->object;
    if (query->rules.only_if_cached)
        return request_refuse(request, 504, "the request is only-if-cached, and it is not");
    if (old) {
        bool is_fresh = http_age(&old->freshness, server_now(server)) < old->freshness.lifetime;
        request->status.forwarded = is_fresh ? "request" : "stale";
        if (object_progress(old).state == BODY_COMPLETE)
            request->stale = object_retain(old);
        server_stamp(server, old); /* or retention could drop it while it is being validated */
    } else {
        request->status.forwarded = match->variant ? "vary-miss" : "uri-miss";
    }

    enum hint hint = hints_get(server->cache->store->hints, query->key.digest, server_now(server));
    bool collapses =
        may_collapse(request, hint) && (!match->claim || children_may_wait(query, match->claim));
    /* A request that has looped back would wait for itself. */
    if (collapses && match->claim && !has_looped(request)) {
        request->waits++;
        request->claim = object_retain(match->claim);
        return request_go_to(request, await_claim);
    }

    /* What only this client may see, or is likely to, is asked for just as the client put it. */
    bool is_private = query->rules.authorized || query->rules.no_store;
    bool verbatim = request->goes_verbatim || query->rules.method == HTTP_HEAD ||
                    (hint == HINT_UNSLICEABLE && http_has(query_head(query), HTTP_FIELD_RANGE)) ||
                    (!request->stale && (is_private || hint == HINT_UNCACHEABLE ||
                                         hint == HINT_OVERSIZED || request->goes_alone));
    return lead(request, &(struct fetch_params){
                             .query = query,
                             .leader = request,
                             .stale = request->stale,
                             .is_rewritten = !verbatim,
                             .is_shared = collapses && !verbatim && !is_private &&
                                          request->lookups <= MAX_CLAIMING_LOOKUPS,
                             .chain = chain,
                             .variant = old ? old : match->variant,
                         });
}

enum step_result request_look_up(struct request *request)
{
    struct server *server = request->server;
    struct query *query = request->query;
    if (++request->lookups > MAX_LOOKUPS || query->bypass)
        return request_fail(request, OUTCOME_CHANGED);
    request_forget(request);
    request->status = (struct cache_status){0};
    request->reads_slices = false;

    struct object *chain = cache_find(server->cache, query->key.digest);
    struct match match = match_chain(chain, &query->key, query_head(query));
    struct object *object = match.object;
    if (object && object->kind == OBJECT_SLICED && (request->goes_verbatim || has_looped(request)))
        object = match.object = NULL;
    enum http_use use = object
                            ? http_decide(&object->freshness, &query->rules, server_now(server)).use
                            : HTTP_USE_VALIDATE;
    /* Caches in a loop would renew their stale copies from each other, without end. */
    if (use == HTTP_USE_VALIDATE || (use == HTTP_USE_REVALIDATE && has_looped(request)))
        return miss(request, &match, chain);
    if (use == HTTP_USE_REVALIDATE && !match.claim && !query->rules.authorized &&
        !query->rules.no_store && object_progress(object).state == BODY_COMPLETE)
        fetch_start(&(struct fetch_params){.query = query,
                                           .stale = object,
                                           .is_rewritten = true,
                                           .is_shared = true,
                                           .chain = chain,
                                           .variant = object});
    return serve_hit(request, object, use != HTTP_USE_FRESH);
}

#include "dataplane/serve/fetch.h"

#include "dataplane/http/vary.h"
#include "dataplane/serve/children.h"
#include "dataplane/serve/request.h"

/* An origin that sends interim responses without end must not fill the client's buffers. */
#define INTERIM_BURST 16

struct object *claim_create(const struct fetch *fetch, const struct key *key, struct span selector)
{
    struct arena *arena = fetch->server->cache->store->small_transient;
    struct body *body = body_create(arena, 0);
    if (!body)
        return NULL;
    struct object *claim =
        object_create(arena, &(struct object_params){.kind = OBJECT_CLAIM,
                                                     .key = key,
                                                     .selector = selector,
                                                     .freshness.born = (int64_t)fetch->ticket,
                                                     .body = body});
    body_release(body);
    return claim;
}

static void claim_end(struct server *server, struct object **claim, enum body_state state)
{
    body_finish((*claim)->body, state);
    cache_announce(server->cache, (*claim)->body);
    cache_remove(server->cache, *claim);
    object_release(*claim);
    *claim = NULL;
}

void claim_fail(struct server *server, struct object **claim, enum outcome outcome)
{
    if (!*claim)
        return;
    (*claim)->body->failure = outcome;
    claim_end(server, claim, BODY_FAILED);
}

static void tell_leader(struct fetch *fetch, enum outcome outcome)
{
    struct request *leader = fetch->leader;
    if (!leader)
        return;
    leader->outcome = outcome;
    leader->fetch = NULL;
    fetch->leader = NULL;
    request_resume(leader);
}

enum step_result fetch_fail(struct fetch *fetch, enum outcome outcome)
{
    tell_leader(fetch, outcome);
    /* What spoilt the leader's form of the request need not spoil that of the others. */
    claim_fail(fetch->server, &fetch->claim,
               outcome == OUTCOME_ASK_VERBATIM ? OUTCOME_LOOK_AGAIN : outcome);
    return STEP_DONE;
}

void fetch_withdraw_stale(struct fetch *fetch)
{
    if (!fetch->stale)
        return;
    object_invalidate(fetch->stale); /* its owner hears of the removal only later */
    cache_remove(fetch->server->cache, fetch->stale);
}

void fetch_succeed(struct fetch *fetch, struct object *object)
{
    struct request *leader = fetch->leader;
    if (leader) {
        /* The removal of a claim, even one never listed, tells it that the owner has answered. */
        struct key key = object_key(object);
        if (!fetch->claim && object_listing(object) == OBJECT_UNLISTED)
            fetch->claim = claim_create(fetch, &key, (struct span){0});
        leader->claim = fetch->claim ? object_retain(fetch->claim) : NULL;
        reader_open(&leader->reader, object);
        tell_leader(fetch, OUTCOME_READY);
    }
    if (fetch->claim) {
        fetch->claim->body->successor = object_retain(object);
        claim_end(fetch->server, &fetch->claim, BODY_COMPLETE);
    }
}

void fetch_destroy(struct fetch *fetch)
{
    struct server *server = fetch->server;
    fetch_fail(fetch, OUTCOME_LOOK_AGAIN);
    claim_fail(server, &fetch->run.next, OUTCOME_LOOK_AGAIN);
    if (fetch->object)
        fill_end(fetch, BODY_FAILED);
    if (fetch->upstream)
        upstream_close(fetch->upstream);
    list_remove(&fetch->task.link);
    list_remove(&fetch->waiter.link);
    list_remove(&fetch->link);
    timer_cancel(&fetch->timer);
    object_release(fetch->stale);
    object_release(fetch->previous);
    object_release(fetch->run.sliced);
    query_release(fetch->query);
    counter_subtract(&server->counters.http_open_fetches, 1);
    pool_give(&server->fetch_pool, fetch);
}

void fetch_invalidate(struct server *server, const struct key *key, uint64_t time)
{
    counter_increment(&server->counters.http_invalidations);
    origins_note_write(server->origins, key->tenant, key->digest);
    cache_invalidate(server->cache, key, time);
}

void fetch_lose_leader(struct fetch *fetch)
{
    /* The origin may act on the request, though nobody will hear that it did. */
    if (fetch->upstream && !http_method_is_safe(fetch->query->rules.method) &&
        !fetch->leader->is_sending_body)
        fetch_invalidate(fetch->server, &fetch->query->key, clock_now());
    fetch->leader = NULL;
    if (!fetch->is_shared)
        fetch_destroy(fetch);
}

static void run(struct task *task)
{
    struct fetch *fetch = CONTAINER_OF(task, struct fetch, task);
    enum step_result result;
    while ((result = fetch->step(fetch)) == STEP_NEXT)
        continue;
    if (result == STEP_DONE)
        fetch_destroy(fetch);
}

static void on_upstream(void *context)
{
    struct fetch *fetch = context;
    server_schedule(fetch->server, &fetch->task);
    if (fetch->leader && fetch->leader->is_sending_body)
        request_resume(fetch->leader);
}

static void on_change(struct waiter *waiter)
{
    on_upstream(CONTAINER_OF(waiter, struct fetch, waiter));
}

static void on_timer(struct timer *timer)
{
    on_upstream(CONTAINER_OF(timer, struct fetch, timer));
}

enum step_result fetch_watch(struct fetch *fetch, struct body *body, uint32_t changes)
{
    cache_watch(fetch->server->cache, &fetch->waiter, body, changes);
    return STEP_WAIT;
}

static enum outcome outcome_of(int error)
{
    switch (error) {
    case -ETIMEDOUT:
        return OUTCOME_TIMED_OUT;
    case -ELOOP:
        return OUTCOME_SPENT;
    case -EPROTO:
        return OUTCOME_MALFORMED;
    case -EMSGSIZE:
        return OUTCOME_HEAD_TOO_LARGE;
    case -ENOMEM:
        return OUTCOME_OVERLOADED;
    default:
        return OUTCOME_UNREACHABLE;
    }
}

static enum step_result await_head(struct fetch *fetch)
{
    struct request *leader = fetch->leader;
    for (unsigned i = 0; i < INTERIM_BURST; i++) {
        struct upstream_response response;
        int result = upstream_read_head(fetch->upstream, &response);
        if (result == -EAGAIN)
            return STEP_WAIT;
        if (result < 0)
            return fetch_fail(fetch, outcome_of(result));
        if (leader)
            leader->reward = response.reward;
        if (response.head->status >= 200 || response.head->status == 101)
            return fetch->run.sliced ? slices_judge(fetch, &response)
                                     : response_judge(fetch, &response);
        if (leader && leader->client->operations->room(leader->client) > 0)
            relay_interim(leader, response.head);
    }
    server_schedule(fetch->server, &fetch->task);
    return STEP_WAIT;
}

static enum step_result ask(struct fetch *fetch)
{
    struct upstream_request request = {.wake = on_upstream, .context = fetch};
    bool fits = ask_describe(fetch, &request);
    fetch->began = clock_now();
    fetch->upstream = fits ? upstream_open(fetch->server->origins, &request) : NULL;
    if (!fetch->upstream)
        return fetch_fail(fetch, OUTCOME_OVERLOADED);
    if (fetch->leader && fetch->leader->is_sending_body)
        request_resume(fetch->leader);
    return fetch_go_to(fetch, await_head);
}

static enum step_result await_claim(struct fetch *fetch)
{
    if (fetch->is_shared) {
        uint32_t changes = body_progress(fetch->claim->body).changes;
        enum object_listing listing = object_listing(fetch->claim);
        if (listing == OBJECT_UNLISTED)
            return fetch_watch(fetch, fetch->claim->body, changes);
        if (listing == OBJECT_DELISTED)
            return fetch_fail(fetch, OUTCOME_LOOK_AGAIN);
    }
    return fetch_go_to(fetch, ask);
}

struct fetch *fetch_create(struct query *query)
{
    struct server *server = query->server;
    struct fetch *fetch = pool_take(&server->fetch_pool);
    if (!fetch)
        return NULL;
    *fetch = (struct fetch){.task.run = run,
                            .waiter.wake = on_change,
                            .step = await_claim,
                            .server = server,
                            .ticket = children_ticket(query),
                            .query = query_retain(query)};
    list_init(&fetch->task.link);
    list_init(&fetch->waiter.link);
    list_append(&server->fetches, &fetch->link);
    timer_init(&fetch->timer, on_timer);
    counter_increment(&server->counters.http_open_fetches);
    server_schedule(server, &fetch->task);
    return fetch;
}

/* Requests for other variants than this one's need not wait for it. */
static void claim_key(struct fetch *fetch, const struct fetch_params *params)
{
    struct server *server = fetch->server;
    struct text selector = text_in(server->storing, server->scratch_size);
    if (params->variant && params->variant->selector_length > 0 &&
        !http_write_selector_like(&selector, object_selector(params->variant),
                                  query_head(fetch->query)))
        return;
    fetch->claim = claim_create(fetch, &fetch->query->key, text_span(&selector));
    fetch->is_shared = fetch->claim != NULL;
    if (fetch->claim)
        cache_claim(server->cache, fetch->claim, params->chain);
}

/* A range of an object of unknown size is asked for as the whole slice in which it starts. */
static void widen_range(struct fetch *fetch)
{
    uint64_t slice = fetch->server->settings->slice;
    uint64_t start = 0;
    bool was_sliced = fetch->stale && fetch->stale->kind == OBJECT_SLICED;
    if (fetch->leader ? !http_range_start(query_head(fetch->query), &start) : !was_sliced)
        return;
    start = start >= INT64_MAX - slice ? 0 : start - start % slice;
    fetch->range = (struct http_range){start, start + slice};
}

int fetch_start(const struct fetch_params *params)
{
    struct fetch *fetch = fetch_create(params->query);
    if (!fetch)
        return -ENOMEM;
    fetch->leader = params->leader;
    fetch->stale = params->stale ? object_retain(params->stale) : NULL;
    fetch->is_rewritten = params->is_rewritten;
    if (params->leader) {
        params->leader->fetch = fetch;
        params->leader->ticket = fetch->ticket;
    }
    if (params->is_rewritten)
        widen_range(fetch);
    if (params->is_shared)
        claim_key(fetch, params);
    return 0;
}

/* Decides what becomes of a response whose head has arrived. */
#include <stdlib.h>

#include "dataplane/cache/tally.h"
#include "dataplane/http/conditional.h"
#include "dataplane/http/list.h"
#include "dataplane/http/vary.h"
#include "dataplane/http/writer.h"
#include "dataplane/serve/fetch.h"
#include "dataplane/serve/request.h"

/* Date and Via. */
#define ADDED_FIELDS 2

static void set_hint(struct fetch *fetch, enum hint hint, unsigned cause)
{
    struct server *server = fetch->server;
    hints_set(server->cache->store->hints, fetch->query->key.digest, hint, cause,
              server_now(server));
}

/* Nobody gains by waiting for a response that is stale as it arrives. */
static void learn_storable(struct fetch *fetch, const struct http_freshness *freshness)
{
    uint64_t usable = (uint64_t)freshness->lifetime + freshness->while_revalidate;
    bool is_spent =
        freshness->lifetime > 0 && http_age(freshness, server_now(fetch->server)) >= usable;
    set_hint(fetch, is_spent ? HINT_UNCACHEABLE : HINT_NONE, HINT_CAUSE_SPENT);
}

/* Hands the exchange to the leader, and releases all who waited for it. */
static enum step_result relay(struct fetch *fetch, const struct upstream_response *response,
                              const char *detail)
{
    /* The client did not ask for the range or the condition that this answers. */
    unsigned status = response->head->status;
    if (fetch->is_rewritten && (status == 206 || status == 304 || status == 416))
        return fetch_fail(fetch, OUTCOME_ASK_VERBATIM);
    struct request *leader = fetch->leader;
    if (!leader)
        return fetch_fail(fetch, OUTCOME_NOT_SHARED);
    leader->status.detail = detail;
    relay_start(leader, fetch->upstream, response);
    fetch->upstream = NULL;
    fetch_fail(fetch, OUTCOME_NOT_SHARED);
    /* A response without a body must end now: over HTTP/2, sending its head closes the stream. */
    leader->task.run(&leader->task);
    return STEP_DONE;
}

/* RFC 9111 section 4.4: the request's URL, and those of the same host that the response names. */
static void invalidate_all(struct fetch *fetch, const struct http_head *response)
{
    static const enum http_field_id fields[] = {HTTP_FIELD_LOCATION, HTTP_FIELD_CONTENT_LOCATION};
    struct server *server = fetch->server;
    const struct http_target *base = query_target(fetch->query);
    uint64_t time = clock_now();
    fetch_invalidate(server, &fetch->query->key, time);
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        struct text path = server_outgoing(server);
        if (!http_resolve_reference(&path, base, http_value(response, fields[i])) ||
            path.overflowed)
            continue;
        const char *mark = memchr(path.data, '?', path.length);
        struct http_target target = {.host = base->host, .port = base->port, .https = base->https};
        target.path = (struct span){path.data, mark ? (size_t)(mark - path.data) : path.length};
        target.query = span_after(text_span(&path), target.path.length);
        struct text url = text_in(server->storing, server->scratch_size);
        struct key key = tenants_key(server->tenants, fetch->query->key.tenant, &target, &url);
        if (key.digest != fetch->query->key.digest)
            fetch_invalidate(server, &key, time);
    }
    /* A response to POST may itself be stored, and is newer than this invalidation. */
    fetch->began = time + 1;
}

enum http_storability response_assess(const struct fetch *fetch, const struct http_head *response,
                                      struct http_freshness *freshness)
{
    const struct tenant_settings *tenant = query_tenant(fetch->query);
    uint64_t now = server_now(fetch->server);
    struct http_exchange exchange = {.request = &fetch->query->rules,
                                     .target = query_target(fetch->query),
                                     .sent = MIN_OF(fetch->began, now),
                                     .received = now,
                                     .wall = clock_wall(),
                                     .has_lifetime = tenant->has_lifetime,
                                     .lifetime = tenant->lifetime};
    return tenant->learns_lifetime ? lifetimes_assess(fetch, response, exchange, freshness)
                                   : http_assess(response, &exchange, freshness);
}

/* Writes the object's text into scratch space. False if its variant cannot be named. */
static bool describe(struct fetch *fetch, const struct http_head *response,
                     struct object_params *params)
{
    struct server *server = fetch->server;
    struct text text = text_in(server->storing, server->scratch_size);
    bool is_named = !http_has(response, HTTP_FIELD_VARY) ||
                    http_write_selector(&text, response, query_head(fetch->query));
    if (!is_named)
        text = text_in(server->storing, server->scratch_size);
    params->key = &fetch->query->key;
    params->status = response->status == 206 ? 200 : response->status;
    params->selector = text_span(&text);

    struct text head = text_in(text.data + text.length, text.capacity - text.length);
    size_t prefix =
        http_write_stored(&head, response, span_of(server->settings->name), clock_wall());
    params->prefix = (struct span){head.data, prefix};
    params->fields = span_after(text_span(&head), prefix);
    if (head.overflowed)
        params->fields.length = 0;
    return is_named && !head.overflowed;
}

static int keep_withheld(struct fetch *fetch, const struct http_head *response)
{
    struct text text = server_outgoing(fetch->server);
    if (fetch->leader)
        http_write_withheld(&text, response);
    if (text.length == 0)
        return 0;
    char *copy = malloc(text.length);
    if (!copy)
        return -ENOMEM;
    fetch->leader->withheld = (struct span){memcpy(copy, text.data, text.length), text.length};
    return 0;
}

/* Only what the origin would say to anyone teaches anything about the URL. */
static bool is_about_the_client(const struct fetch *fetch, const struct http_head *response,
                                enum http_storability storability)
{
    bool sets_cookie = response->present & (HTTP_BIT(SET_COOKIE) | HTTP_BIT(SET_COOKIE2));
    return fetch->query->rules.authorized || fetch->query->rules.no_store ||
           (storability == HTTP_UNSTORABLE_COOKIE && !sets_cookie);
}

/* Makes `fetch->object` from the stale body and the updated head, and stores it if it may be. */
static enum outcome renew(struct fetch *fetch, const struct http_head *update)
{
    struct server *server = fetch->server;
    struct object *stale = fetch->stale;
    struct http_head *merged = &server->merged_head;
    const struct http_head *stored = server_stored_head(server, stale);
    if (!http_update_matches(stored, object_length(stale), update) ||
        !http_merge_heads(merged, stored, update) ||
        (stale->kind == OBJECT_SLICED &&
         http_validator_of(merged).strength != HTTP_VALIDATOR_STRONG)) {
        fetch_withdraw_stale(fetch);
        return OUTCOME_ASK_VERBATIM;
    }
    struct object_params params = {.kind = stale->kind, .body = stale->body};
    enum http_storability storability = response_assess(fetch, merged, &params.freshness);
    bool may_store = describe(fetch, merged, &params) && storability == HTTP_STORABLE;
    if (storability != HTTP_STORABLE)
        params.freshness = (struct http_freshness){.born = (int64_t)server_now(server)};
    if (!stale->body)
        params.packed =
            (struct span){object_fields(stale).data + stale->fields_length, stale->packed_length};
    /* Sizes that grow with each update must stay within what a head may be. */
    if (merged->field_count + ADDED_FIELDS > HTTP_MAX_FIELDS || params.fields.length == 0 ||
        params.prefix.length + params.fields.length > server->stored_head_limit) {
        fetch_withdraw_stale(fetch);
        return OUTCOME_ASK_VERBATIM;
    }
    if (fill_create(fetch, &params, 0, may_store) < 0)
        return OUTCOME_OVERLOADED;

    counter_increment(&server->counters.http_revalidated);
    if (may_store)
        learn_storable(fetch, &params.freshness);
    if (object_listing(fetch->object) == OBJECT_UNLISTED) {
        lfu_touch(&stale->node);
        if (fetch->leader)
            tally_add(&stale->node.tally, &server->draws);
        cache_replace(server->cache, fetch->object, stale, fetch->began);
    } else if (!may_store && !is_about_the_client(fetch, merged, storability)) {
        fetch_withdraw_stale(fetch);
    }
    return may_store ? OUTCOME_READY : OUTCOME_NOT_SHARED;
}

static enum step_result take_not_modified(struct fetch *fetch, const struct http_head *update)
{
    enum outcome outcome = renew(fetch, update);
    struct object *object = fetch->object;
    fetch->object = NULL;
    if (object && keep_withheld(fetch, &fetch->server->merged_head) == 0) {
        if (outcome == OUTCOME_NOT_SHARED)
            claim_fail(fetch->server, &fetch->claim, outcome);
        else
            samples_note(fetch->server->samples, object, false);
        if (fetch->leader)
            fetch->leader->status.upstream_status = 304;
        fetch_succeed(fetch, object);
    } else {
        fetch_fail(fetch, object ? OUTCOME_OVERLOADED : outcome);
    }
    object_release(object);
    return fetch_go_to(fetch, fill_drain);
}

/* RFC 9111 section 4.3.5: the answer to a HEAD renews the stored response, or outdates it. */
static enum step_result take_head_answer(struct fetch *fetch,
                                         const struct upstream_response *response)
{
    const struct object *stale = fetch->stale;
    const struct tenant_settings *tenant = query_tenant(fetch->query);
    /* Without a validator only the body shows a change, which a learned lifetime depends on. */
    bool is_blind = stale && !stale->freshness.stated && !stale->freshness.has_validator &&
                    tenant->learns_lifetime && !tenant->learns_in_shadow;
    if (stale && response->head->status == 200 && stale->status == 200 && !is_blind) {
        renew(fetch, response->head);
        object_release(fetch->object);
        fetch->object = NULL;
    }
    return relay(fetch, response, NULL);
}

static enum step_result take_unstorable(struct fetch *fetch,
                                        const struct upstream_response *response,
                                        enum http_storability storability)
{
    const struct query *query = fetch->query;
    unsigned status = response->head->status;
    if (!query->bypass && !is_about_the_client(fetch, response->head, storability) &&
        status != 304 && status != 416) {
        set_hint(fetch, HINT_UNCACHEABLE, storability);
        bool is_withdrawn = status == 403 || status == 404 || status == 410 || status == 451;
        if (status < 400 || is_withdrawn)
            fetch_withdraw_stale(fetch);
    }
    return relay(fetch, response, http_storability_name(storability));
}

static enum step_result take_too_large(struct fetch *fetch,
                                       const struct upstream_response *response,
                                       const struct http_freshness *freshness)
{
    struct samples *samples = fetch->server->samples;
    const struct key *key = &fetch->query->key;
    bool is_known = response->length != HTTP_LENGTH_UNKNOWN;
    /* With more slots the tenant could keep it, which the allocator must get to know. */
    if (is_known && samples_want(samples, key->tenant, key->digest))
        samples->report(samples, &(struct key_sample){
                                     .digest = key->digest,
                                     .size = MIN_OF(body_size_for(response->length), UINT32_MAX),
                                     .bytes = MIN_OF(response->length, UINT32_MAX),
                                     .lifetime = freshness->lifetime,
                                     .tenant = key->tenant});
    set_hint(fetch, is_known ? HINT_UNCACHEABLE : HINT_OVERSIZED, HINT_CAUSE_TOO_LARGE);
    fetch_withdraw_stale(fetch);
    return relay(fetch, response, "too-large");
}

static enum step_result take_whole(struct fetch *fetch, const struct upstream_response *response,
                                   struct object_params *params)
{
    struct server *server = fetch->server;
    uint64_t length = response->length;
    uint64_t quota = cache_quota_for(server->cache, params->key);
    bool is_small = length <= PACKED_BODY_LIMIT;
    enum hint hint =
        hints_get(server->cache->store->hints, params->key->digest, server_now(server));
    if (length == HTTP_LENGTH_UNKNOWN
            ? hint == HINT_OVERSIZED
            : length > server->settings->slice && (length > quota || body_size_for(length) > quota))
        return take_too_large(fetch, response, &params->freshness);
    if (!is_small && fill_create(fetch, params, length, true) < 0) {
        set_hint(fetch, HINT_UNCACHEABLE, HINT_CAUSE_NO_MEMORY);
        return relay(fetch, response, "no-memory");
    }
    if (keep_withheld(fetch, response->head) < 0)
        return fetch_fail(fetch, OUTCOME_OVERLOADED);

    /* From here on the head is gone. A small body that came with it is packed at once. */
    if (is_small) {
        struct span body = {"", 0};
        if (length == 0 || (upstream_peek(fetch->upstream, &body) == 0 && body.length == length))
            params->packed = body;
        if (fill_create(fetch, params, length, true) < 0)
            return fetch_fail(fetch, OUTCOME_OVERLOADED);
        lifetimes_see_body(fetch->query, params->packed);
        if (params->packed.length > 0)
            upstream_consume(fetch->upstream, length);
        counter_add(&query_counters(fetch->query)->upstream_bytes, params->packed.length);
    }
    learn_storable(fetch, &params->freshness);
    /* What may turn out too large must not first evict all that its tenant has. */
    fetch->size_limit = MAX_OF(quota / 2, server->settings->slice);
    fill_publish(fetch);
    fetch_succeed(fetch, fetch->object);
    return fetch_go_to(fetch, fill_whole);
}

static enum step_result take_sliced(struct fetch *fetch, const struct upstream_response *response,
                                    struct object_params *params, struct http_range range,
                                    uint64_t length)
{
    params->kind = OBJECT_SLICED;
    if (keep_withheld(fetch, response->head) < 0 || fill_create(fetch, params, length, true) < 0)
        return fetch_fail(fetch, OUTCOME_OVERLOADED);
    learn_storable(fetch, &params->freshness);
    return slices_begin(fetch, range);
}

/* Slices can be fetched apart only from an origin that takes ranges and names its versions. */
static bool can_be_sliced(const struct fetch *fetch, const struct http_head *head, uint64_t length)
{
    return length != HTTP_LENGTH_UNKNOWN && length > fetch->server->settings->slice &&
           !fetch->query->bypass && http_validator_of(head).strength == HTTP_VALIDATOR_STRONG &&
           (head->status == 206 ||
            (head->status == 200 &&
             http_list_contains(http_list_named(head, SPAN("accept-ranges")), SPAN("bytes"))));
}

static enum step_result take_partial(struct fetch *fetch, const struct upstream_response *response,
                                     struct object_params *params)
{
    struct http_range range;
    uint64_t length;
    if (!http_content_range(response->head, &range, &length))
        return relay(fetch, response, "partial");
    bool is_sliceable = can_be_sliced(fetch, response->head, length);
    bool is_whole = range.start == 0 && range.end == length;
    bool is_as_asked = fetch->range.end && range.start == fetch->range.start &&
                       range.end == MIN_OF(fetch->range.end, length);
    if (is_sliceable && (is_whole || is_as_asked))
        return take_sliced(fetch, response, params, range, length);
    if (is_whole && response->length == length)
        return take_whole(fetch, response, params);
    if (fetch->is_rewritten || is_sliceable)
        set_hint(fetch, fetch->is_rewritten ? HINT_UNSLICEABLE : HINT_NONE,
                 HTTP_UNSTORABLE_PARTIAL);
    return relay(fetch, response, "partial");
}

/* Whether the leader would be given the stale copy; in the background, whether anyone would. */
static bool stale_hides(const struct fetch *fetch, unsigned status)
{
    return fetch->stale && object_is_current(fetch->stale) && status >= 500 &&
           (!fetch->leader ||
            http_may_serve_on_error(&fetch->stale->freshness, &fetch->query->rules, status,
                                    server_now(fetch->server)));
}

enum step_result response_judge(struct fetch *fetch, const struct upstream_response *response)
{
    const struct query *query = fetch->query;
    const struct http_head *head = response->head;
    if (http_invalidates(query->rules.method, head->status))
        invalidate_all(fetch, head);
    if (query->bypass && (query->bypass == bypass_by_rule || query->rules.method != HTTP_POST ||
                          fetch->leader->is_sending_body))
        return relay(fetch, response, NULL);
    if (query->began < fetch->server->rekeyed[query->key.tenant])
        return relay(fetch, response, "reloaded");
    if (stale_hides(fetch, head->status)) {
        if (fetch->leader)
            fetch->leader->status.upstream_status = head->status;
        return fetch_fail(fetch, OUTCOME_ERROR_STATUS);
    }
    if (query->rules.method == HTTP_HEAD && !fetch->is_rewritten)
        return take_head_answer(fetch, response);
    if (head->status == 304 && fetch->is_rewritten && fetch->stale)
        return take_not_modified(fetch, head);

    struct object_params params = {.kind = OBJECT_WHOLE};
    enum http_storability storability = response_assess(fetch, head, &params.freshness);
    if (storability == HTTP_STORABLE && !describe(fetch, head, &params))
        storability = HTTP_UNSTORABLE_VARY;
    if (storability != HTTP_STORABLE)
        return take_unstorable(fetch, response, storability);
    if (head->status == 206)
        return take_partial(fetch, response, &params);
    if (can_be_sliced(fetch, head, response->length))
        return take_sliced(fetch, response, &params, (struct http_range){0, response->length},
                           response->length);
    return take_whole(fetch, response, &params);
}

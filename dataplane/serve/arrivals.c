#include "dataplane/serve/arrivals.h"

#include <stdlib.h>

#include "dataplane/http/conditional.h"
#include "dataplane/serve/access.h"
#include "dataplane/serve/children.h"
#include "dataplane/serve/match.h"
#include "dataplane/serve/request.h"
#include "dataplane/serve/touch.h"
#include "dataplane/stream/proxy/proxied.h"
#include "dataplane/stream/tls/tls.h"

/* A body up to this size is queued whole, by reference, whatever the client's room. */
#define IMMEDIATE_BODY_LIMIT (64 * KIB)
/* TLS makes a copy, so beyond this the room counts. */
#define IMMEDIATE_COPY_LIMIT (16 * KIB)
/* The header, the URL and the start of the head; then, once the size is known, the rest. */
#define HEADER_LINES 4
#define ONE_FRAME 1500
#define PREFETCH_LIMIT (2 * KIB)

struct arrivals *arrivals_create(struct server *server)
{
    struct arrivals *arrivals = malloc(sizeof(*arrivals));
    size_t size = ARRIVAL_BATCH * (LARGEST_HEAD_LIMIT + HTTP_MAX_HOST + 1);
    char *urls = malloc(size);
    if (!arrivals || !urls) {
        free(arrivals);
        free(urls);
        return NULL;
    }
    arrivals->server = server;
    arrivals->count = 0;
    arrivals->urls = text_in(urls, size);
    return arrivals;
}

void arrivals_destroy(struct arrivals *arrivals)
{
    if (arrivals)
        free(arrivals->urls.data);
    free(arrivals);
}

static const char *bypass_reason(const struct arrival *arrival,
                                 const struct tenant_settings *tenant, struct span path)
{
    const struct http_head *head = arrival->head;
    if (tenant_never_caches(tenant, path))
        return bypass_by_rule;
    if (head->method != HTTP_GET && head->method != HTTP_HEAD)
        return "method";
    if (arrival->framing.body != HTTP_BODY_NONE || arrival->framing.upgrade ||
        head->present & HTTP_ORIGIN_CONDITIONS)
        return "request";
    return NULL;
}

/* A connection is for one scheme, and over TLS for the hosts that its certificate covers. */
static int tenant_on_connection(const struct tenants *tenants, struct http_target *target,
                                const struct stream *stream)
{
    bool is_tls = stream_is_tls(stream);
    bool is_secure = is_tls || stream_was_tls(stream);
    if (target->form == HTTP_TARGET_ABSOLUTE && target->https != is_secure)
        return -ENOENT;
    target->https = is_secure;
    int tenant = tenants_find(tenants, target->host);
    if (is_tls && tenant >= 0 &&
        !tls_covers(stream, tenants_get(tenants, tenant)->identity, target->host))
        return -ENOENT;
    return tenant;
}

/* Returns the tenant, or an error once the request has been refused with `*answer`. */
static int find_tenant(struct server *server, const struct arrival *arrival,
                       struct http_target *target, struct answer *answer)
{
    int fault = http_request_target(arrival->head, target);
    if (UNLIKELY(fault < 0)) {
        *answer = reply_refuse_fault(server, arrival->client, fault);
        return -EINVAL;
    }
    if (UNLIKELY(arrival->head->method == HTTP_CONNECT)) {
        counter_increment(&server->counters.http_connect_refused);
        *answer =
            reply_refuse(server, arrival->client,
                         &(struct refusal){405, "this is not an open proxy", .is_last = true});
        return -EPERM;
    }
    int tenant = tenant_on_connection(server->tenants, target, arrival->stream);
    if (children_may_have_sent(arrival->head) && !children_take_scheme(server, arrival, target))
        tenant = -ENOENT;
    if (UNLIKELY(tenant < 0)) {
        counter_increment(&server->counters.http_misdirected);
        *answer = reply_refuse(
            server, arrival->client,
            &(struct refusal){421, "this connection serves no tenant under that host and scheme",
                              .omit_body = arrival->head->method == HTTP_HEAD});
    }
    return tenant;
}

void arrivals_add(struct arrivals *arrivals)
{
    struct server *server = arrivals->server;
    struct arrival *arrival = arrivals_next(arrivals);
    struct http_target target;
    struct answer answer;
    int tenant = find_tenant(server, arrival, &target, &answer);
    if (UNLIKELY(tenant < 0)) {
        access_note_refusal(server, arrival->client, arrival->stream, arrival->head, answer);
        arrival->client->operations->finish(arrival->client, true);
        return;
    }
    arrival->key = tenants_key(server->tenants, tenant, &target, &arrivals->urls);
    arrival->rules = http_request_rules_of(arrival->head);
    arrival->bypass = bypass_reason(arrival, tenants_get(server->tenants, tenant), target.path);
    arrivals->digests[arrivals->count++] = arrival->key.digest;
}

/* Adds all of a body that is in blocks. False if that takes too many pieces. */
static bool add_blocks(struct reply *reply, struct object *object)
{
    struct body_cursor cursor = {0};
    const struct piece *fields = &reply->pieces[0];
    for (uint64_t offset = 0; offset < reply->length;) {
        if (reply->piece_count == REPLY_MAX_PIECES || !fields->hold)
            return false;
        struct piece *piece = &reply->pieces[reply->piece_count++];
        *piece = body_read(object->body, &cursor, offset, reply->length);
        piece->hold = fields->hold;
        offset += piece->length;
    }
    return true;
}

static void count_plain_hit(struct server *server, const struct arrival *arrival,
                            struct answer answer, struct latency latency)
{
    struct tenant_counters *counters = &server->tenant_counters[arrival->key.tenant];
    counter_increment(&counters->hits);
    counter_add(&counters->sent_bytes, answer.bytes);
    responses_count(&counters->responses, answer.status, true, latency);
    if (server->settings->logs_access)
        access_note(server, &(struct access){
                                .client = arrival->client,
                                .address = stream_peer(arrival->stream),
                                .head = arrival->head,
                                .tenant = tenants_get(server->tenants, arrival->key.tenant)->name,
                                .is_secure = arrival->key.is_secure,
                                .outcome = ACCESS_HIT,
                                .answer = answer,
                                .began = server_now(server)});
}

/* Answers a fresh, whole, small hit that has no conditions and no range. */
static bool answer_plain_hit(struct server *server, const struct arrival *arrival,
                             struct object *chain, struct latency latency)
{
    if (arrival->bypass || arrival->head->present & (HTTP_CACHE_CONDITIONS | HTTP_BIT(RANGE)))
        return false;
    struct object *object = match_chain(chain, &arrival->key, arrival->head).object;
    if (!object || object->kind != OBJECT_WHOLE)
        return false;
    struct body_progress progress = object_progress(object);
    struct http_decision decision =
        http_decide(&object->freshness, &arrival->rules, server_now(server));
    if (decision.use != HTTP_USE_FRESH || progress.state != BODY_COMPLETE ||
        progress.filled > IMMEDIATE_BODY_LIMIT)
        return false;
    if (progress.filled > IMMEDIATE_COPY_LIMIT && arrival->key.is_secure &&
        progress.filled > arrival->client->operations->room(arrival->client))
        return false;

    struct reply reply;
    reply_begin(&reply, server, reply_body_for(arrival->head->method, object->status),
                progress.filled);
    bool sends_body = reply.body == REPLY_BODY_FOLLOWS;
    text_add(&reply.head, object_prefix(object));
    reply_add_age(&reply, &(struct cache_status){0}, decision);
    if (children_may_have_sent(arrival->head))
        children_reward_hit(server, arrival, &reply.head);
    reply_add_stored_fields(&reply, server, object, sends_body ? object->packed_length : 0);
    if (sends_body && object->body && !add_blocks(&reply, object))
        return false;

    count_plain_hit(server, arrival, (struct answer){object->status, sends_body ? reply.length : 0},
                    latency);
    server_note_hit(server, object);
    arrival->client->operations->respond(arrival->client, &reply);
    arrival->client->operations->finish(arrival->client, true);
    return true;
}

/*
 * Under a hypervisor a prefetch can stall for its page walk. So the first pass only touches the
 * pages that a small object may lie in, with as many walks under way together as can be.
 */
static void prefetch_headers(struct object *const *chains, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        if (chains[i]) {
            __builtin_prefetch(chains[i]);
            __builtin_prefetch((const char *)chains[i] + ONE_FRAME);
        }
    }
    for (unsigned i = 0; i < count; i++)
        if (chains[i])
            prefetch_range(chains[i], CACHE_LINE, HEADER_LINES * CACHE_LINE);
}

/* What the port will copy at the end of the burst. */
static void prefetch_content(const struct object *object)
{
    if (object_listing(object) != OBJECT_LISTED)
        return;
    struct piece packed = object_packed_piece(object);
    size_t size = (const char *)packed.sums + CACHE_LINE - (const char *)object;
    prefetch_range(object, HEADER_LINES * CACHE_LINE, MIN_OF(size, PREFETCH_LIMIT));
}

void arrivals_serve(struct arrivals *arrivals)
{
    struct server *server = arrivals->server;
    struct object *chains[ARRIVAL_BATCH];
    unsigned count = arrivals->count;
    cache_find_bulk(server->cache, arrivals->digests, count, chains);
    prefetch_headers(chains, count);
    struct latency latency = latency_of(clock_now() - server_now(server));
    for (unsigned i = 0; i < count; i++) {
        if (chains[i])
            prefetch_content(chains[i]);
        if (!answer_plain_hit(server, &arrivals->items[i], chains[i], latency))
            request_start(server, &arrivals->items[i]);
    }
    arrivals->count = 0;
    arrivals->urls.length = 0;
}

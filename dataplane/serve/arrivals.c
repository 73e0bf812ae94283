#include "dataplane/serve/arrivals.h"

#include <stdlib.h>

#include "dataplane/http/conditional.h"
#include "dataplane/serve/access.h"
#include "dataplane/serve/children.h"
#include "dataplane/serve/plain_hit.h"
#include "dataplane/serve/request.h"
#include "dataplane/stream/proxy/proxied.h"
#include "dataplane/stream/tls/tls.h"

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
    http_read_request_rules(arrival->head, &arrival->rules);
    arrival->bypass = bypass_reason(arrival, tenants_get(server->tenants, tenant), target.path);
    arrivals->digests[arrivals->count++] = arrival->key.digest;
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
        if (!plain_hit_answer(server, &arrivals->items[i], chains[i], latency))
            request_start(server, &arrivals->items[i]);
    }
    arrivals->count = 0;
    arrivals->urls.length = 0;
}

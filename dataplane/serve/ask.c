/* Words the request that a fetch sends upstream. */
#include "dataplane/http/conditional.h"
#include "dataplane/http/writer.h"
#include "dataplane/serve/children.h"
#include "dataplane/serve/fetch.h"

/* Host is written from its normal form, as the key is: no spelling can alter what is stored. */
static void write_start(struct text *out, const struct fetch *fetch)
{
    const struct http_target *target = query_target(fetch->query);
    const char *host = query_tenant(fetch->query)->origin_host;
    text_add(out, fetch->is_rewritten ? SPAN("GET") : query_head(fetch->query)->method_name);
    text_add(out, SPAN(" "));
    text_add(out, target->path);
    text_add(out, target->query);
    text_add(out, SPAN(" HTTP/1.1\r\nHost: "));
    text_add(out, host ? span_of(host) : target->host);
    if (!host && fetch->query->key.port) {
        text_add(out, SPAN(":"));
        text_add_number(out, fetch->query->key.port);
    }
    text_add(out, SPAN("\r\n"));
}

static void write_own_conditions(struct text *out, const struct fetch *fetch)
{
    if (fetch->range.end)
        http_write_range(out, fetch->range);
    if (fetch->run.sliced) {
        const struct http_head *stored = server_stored_head(fetch->server, fetch->run.sliced);
        http_write_field(out, SPAN("If-Range"), http_validator_of(stored).value);
    } else if (fetch->stale && fetch->stale->freshness.has_validator) {
        http_write_conditions(out, server_stored_head(fetch->server, fetch->stale));
    }
}

bool ask_describe(struct fetch *fetch, struct upstream_request *request)
{
    struct server *server = fetch->server;
    const struct query *query = fetch->query;
    const struct http_head *head = query_head(query);
    request->tenant = query->key.tenant;
    request->parents = children_ask_parents(fetch);
    request->idempotent = http_method_is_idempotent(head->method);
    request->is_head = head->method == HTTP_HEAD && !fetch->is_rewritten;
    request->upgrade = query->framing.upgrade;

    struct text out = server_outgoing(server);
    write_start(&out, fetch);
    http_write_forwarded(&out, head,
                         &(struct http_forwarding){.name = span_of(server->settings->name),
                                                   .client = &query->client,
                                                   .https = query->key.is_secure,
                                                   .drop_conditions = fetch->is_rewritten,
                                                   .drop_range = fetch->is_rewritten,
                                                   .drop_expect = !query->framing.expects_continue,
                                                   .upgrade = request->upgrade});
    if (fetch->is_rewritten)
        write_own_conditions(&out, fetch);
    if (query->framing.body == HTTP_BODY_CHUNKED) {
        request->body = UPSTREAM_BODY_CHUNKED;
        text_add(&out, SPAN("Transfer-Encoding: chunked\r\n"));
    } else if (http_has(head, HTTP_FIELD_CONTENT_LENGTH)) {
        request->body = query->framing.length ? UPSTREAM_BODY_LENGTH : UPSTREAM_BODY_NONE;
        http_write_number_field(&out, SPAN("Content-Length"), query->framing.length);
    }
    text_add(&out, SPAN("\r\n"));

    request->head = text_span(&out);
    return !out.overflowed;
}

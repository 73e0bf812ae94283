#include "dataplane/serve/reply.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "dataplane/http/date.h"
#include "dataplane/http/fault.h"
#include "dataplane/http/writer.h"

void reply_add_own_start(struct reply *reply, unsigned status)
{
    http_write_status_line(&reply->head, status);
    text_add(&reply->head, SPAN("Date: "));
    http_write_date(&reply->head, (int64_t)(clock_wall() / SECOND));
    text_add(&reply->head, SPAN("\r\n"));
}

static void add_ttl(struct text *head, int64_t ttl)
{
    text_add(head, SPAN("; ttl="));
    if (ttl < 0)
        text_add(head, SPAN("-"));
    text_add_number(head, llabs(ttl));
}

static void add_forwarding(struct text *head, const struct cache_status *status, int64_t ttl)
{
    text_add(head, SPAN("; fwd="));
    text_add(head, span_of(status->forwarded));
    if (status->upstream_status) {
        text_add(head, SPAN("; fwd-status="));
        text_add_number(head, status->upstream_status);
    }
    if (status->stale)
        add_ttl(head, ttl);
    if (status->stored)
        text_add(head, SPAN("; stored"));
    if (status->collapsed)
        text_add(head, SPAN("; collapsed"));
}

void reply_add_cache_status(struct reply *reply, const struct cache_status *status, int64_t ttl)
{
    struct text *head = &reply->head;
    if (LIKELY(!status->forwarded)) {
        text_add(head, SPAN("Cache-Status: berth; hit"));
        add_ttl(head, ttl);
    } else {
        text_add(head, SPAN("Cache-Status: berth"));
        add_forwarding(head, status, ttl);
    }
    if (status->detail) {
        text_add(head, SPAN("; detail="));
        text_add(head, span_of(status->detail));
    }
    text_add(head, SPAN("\r\n"));
}

void reply_add_age(struct reply *reply, const struct cache_status *status,
                   struct http_decision decision)
{
    /* Age tells a client that the origin was not asked, so a response just fetched has none. */
    if (!status->forwarded || status->collapsed || status->stale || decision.age > 0) {
        text_add(&reply->head, SPAN("Age: "));
        text_add_number(&reply->head, decision.age);
        text_add(&reply->head, SPAN("\r\n"));
    }
    reply_add_cache_status(reply, status, decision.ttl);
}

struct answer reply_refuse(struct server *server, struct client *client,
                           const struct refusal *refusal)
{
    char buffer[512];
    struct text body = text_in(buffer, sizeof(buffer));
    struct span phrase = http_reason_phrase(refusal->status);
    text_format(&body, "%u %.*s: %s\n", refusal->status, (int)phrase.length, phrase.data,
                refusal->text);

    struct reply reply;
    reply_begin(&reply, server, refusal->omit_body ? REPLY_BODY_OMITTED : REPLY_BODY_FOLLOWS,
                body.length);
    reply.is_last = refusal->is_last;
    reply_add_own_start(&reply, refusal->status);
    text_add(&reply.head, SPAN("Content-Type: text/plain\r\nCache-Control: no-store\r\n"));
    if (refusal->status == 405)
        text_add(&reply.head, SPAN("Allow: GET, HEAD, POST, PUT, DELETE, PATCH, OPTIONS\r\n"));
    if (refusal->status == 503)
        text_add(&reply.head, SPAN("Retry-After: 1\r\n"));
    text_add(&reply.head, refusal->fields);
    if (refusal->forwarded)
        reply_add_cache_status(
            &reply, &(struct cache_status){.forwarded = refusal->forwarded, .detail = "failed"}, 0);
    else
        text_add(&reply.head, SPAN("Cache-Status: berth; detail=generated\r\n"));
    client->operations->respond(client, &reply);
    if (!refusal->omit_body)
        client->operations->write(client, &(struct piece){.data = buffer, .length = body.length});
    return (struct answer){refusal->status, refusal->omit_body ? 0 : body.length};
}

struct answer reply_refuse_fault(struct server *server, struct client *client, int fault)
{
    const struct serve_settings *settings = server->settings;
    struct serve_counters *counters = &server->counters;
    char text[256];
    if (fault == -HTTP_FAULT_TARGET_TOO_LONG) {
        snprintf(text, sizeof(text), "%s of %" PRIu64 " bytes (limits.request_target)",
                 http_fault_text(fault), settings->target_limit);
        counter_increment(&counters->http_target_too_long);
    } else if (fault == -HTTP_FAULT_HEAD_TOO_LARGE) {
        snprintf(text, sizeof(text), "%s of %" PRIu64 " bytes (limits.request_head)",
                 http_fault_text(fault), settings->head_limit);
        counter_increment(&counters->http_head_too_large);
    } else {
        snprintf(text, sizeof(text), "%s", http_fault_text(fault));
        counter_increment(&counters->http_malformed);
    }
    return reply_refuse(
        server, client,
        &(struct refusal){.status = http_fault_status(fault), .text = text, .is_last = true});
}

#include "tools/replay/answer.h"

#include <inttypes.h>

#include "dataplane/http/date.h"
#include "dataplane/http/framing.h"
#include "dataplane/http/list.h"
#include "dataplane/http/range.h"

#define TAG_SIZE 48

struct object {
    uint32_t start;
    uint64_t size;
    bool cacheable;
};

/* A recorded target has its recorded size, even if it looks like one that carries a size. */
static bool find_object(const struct answerer *answerer, struct span target, struct object *object)
{
    const struct catalogue_object *recorded = catalogue_find(answerer->catalogue, target);
    object->start = content_start(target);
    if (recorded == NULL)
        return content_parse_target(target, &object->cacheable, &object->size);
    uint64_t size = catalogue_size(answerer->catalogue, recorded);
    object->size = size != SIZE_UNKNOWN ? size : CONTENT_DEFAULT_SIZE;
    object->cacheable = !answerer->workload->tenants[recorded->tenant].uncacheable;
    return true;
}

static void write_tag(const struct object *object, struct text *out)
{
    text_add(out, SPAN("\""));
    text_add_number(out, object->size);
    text_add(out, SPAN("-"));
    text_add_number(out, CONTENT_PERIOD + object->start); /* always seven digits */
    text_add(out, SPAN("\""));
}

static void write_start(const struct answerer *answerer, unsigned status, struct text *out)
{
    text_add(out, SPAN("HTTP/1.1 "));
    text_add_number(out, status);
    text_add(out, SPAN(" "));
    text_add(out, http_reason_phrase(status));
    text_add(out, SPAN("\r\nDate: "));
    http_write_date(out, answerer->date);
    text_add(out, SPAN("\r\n"));
}

static void write_length(uint64_t length, struct text *out)
{
    text_add(out, SPAN("Content-Length: "));
    text_add_number(out, length);
    text_add(out, SPAN("\r\n"));
}

static void write_object_start(const struct answerer *answerer, unsigned status,
                               const struct object *object, struct text *out)
{
    write_start(answerer, status, out);
    text_add(out, SPAN("Content-Type: application/octet-stream\r\nCache-Control: "));
    text_add(out, object->cacheable ? answerer->cache_control : SPAN("no-store"));
    text_add(out, SPAN("\r\nETag: "));
    write_tag(object, out);
    text_add(out, SPAN("\r\n"));
}

void answer_write_head(const struct answerer *answerer, uint32_t start, uint64_t size,
                       struct text *out)
{
    write_object_start(answerer, 200, &(struct object){start, size, true}, out);
    write_length(size, out);
}

static void write_end(const struct http_head *request, bool keep_alive, struct text *out)
{
    if (!keep_alive)
        text_add(out, SPAN("Connection: close\r\n"));
    else if (request->version == 10)
        text_add(out, SPAN("Connection: keep-alive\r\n"));
    text_add(out, SPAN("\r\n"));
}

/* An answer whose body is `body` itself. `request` is NULL if there is none. */
static struct answer write_notice(const struct answerer *answerer, const struct http_head *request,
                                  bool keep_alive, unsigned status, struct span body,
                                  struct text *out)
{
    write_start(answerer, status, out);
    text_add(out, status == 200 ? SPAN("Content-Type: application/json\r\n")
                                : SPAN("Content-Type: text/plain\r\nAllow: GET, HEAD\r\n"));
    text_add(out, SPAN("Cache-Control: no-store\r\n"));
    write_length(body.length + 1, out);
    write_end(request, keep_alive, out);
    if (request == NULL || request->method != HTTP_HEAD) {
        text_add(out, body);
        text_add(out, SPAN("\n"));
    }
    return (struct answer){.keep_alive = keep_alive};
}

/* Applies If-None-Match, If-Range and a single Range. Returns the status. */
static unsigned select_part(const struct http_head *request, const struct object *object,
                            struct http_range *part)
{
    *part = (struct http_range){0, object->size};
    if (LIKELY(!(request->present & (HTTP_BIT(IF_NONE_MATCH) | HTTP_BIT(RANGE)))))
        return 200;
    char buffer[TAG_SIZE];
    struct text tag = text_in(buffer, sizeof(buffer));
    write_tag(object, &tag);
    if (http_list_contains(http_list_of(request, HTTP_FIELD_IF_NONE_MATCH), text_span(&tag)))
        return 304;
    if (request->method != HTTP_GET ||
        (http_has(request, HTTP_FIELD_IF_RANGE) &&
         !span_equals(http_value(request, HTTP_FIELD_IF_RANGE), text_span(&tag))))
        return 200;

    struct http_ranges ranges;
    enum http_range_answer answer = http_select_ranges(request, object->size, &ranges);
    if (answer == HTTP_RANGE_UNSATISFIABLE)
        return 416;
    if (answer == HTTP_RANGE_WHOLE || ranges.count != 1)
        return 200;
    *part = ranges.parts[0];
    return 206;
}

static struct answer write_object(const struct answerer *answerer, const struct http_head *request,
                                  bool keep_alive, const struct object *object, struct text *out)
{
    struct http_range part;
    unsigned status = select_part(request, object, &part);
    uint64_t length = status < 300 ? part.end - part.start : 0;
    write_object_start(answerer, status, object, out);
    if (status == 206)
        http_write_content_range(out, part, object->size);
    else if (status == 416)
        http_write_unsatisfied_range(out, object->size);
    if (status != 304)
        write_length(length, out);
    write_end(request, keep_alive, out);
    return (struct answer){object->start + part.start, request->method == HTTP_GET ? length : 0,
                           keep_alive};
}

void answer_write_counts(const struct answerer *answerer, struct text *out)
{
    text_format(
        out, "{\"requests\": %" PRIu64 ", \"refused\": %" PRIu64 ", \"body_bytes\": %" PRIu64 "}",
        answerer->requests, answerer->refused, answerer->body_bytes);
}

struct answer answer_fault(struct answerer *answerer, int fault, struct text *out)
{
    answerer->requests++;
    answerer->refused++;
    return write_notice(answerer, NULL, false, http_fault_status(fault),
                        span_of(http_fault_text(fault)), out);
}

struct answer answer_request(struct answerer *answerer, const struct http_head *request,
                             struct text *out)
{
    struct http_framing framing;
    int fault = http_request_framing(request, &framing);
    if (fault < 0)
        return answer_fault(answerer, fault, out);
    /* A request's body is never read, so nothing can follow it on the connection. */
    bool keep_alive = framing.keep_alive && framing.body == HTTP_BODY_NONE;
    bool is_read = request->method == HTTP_GET || request->method == HTTP_HEAD;

    if (is_read && span_equals(request->target, SPAN(ANSWER_STATS_TARGET))) {
        char buffer[128];
        struct text counts = text_in(buffer, sizeof(buffer));
        answer_write_counts(answerer, &counts);
        return write_notice(answerer, request, keep_alive, 200, text_span(&counts), out);
    }
    answerer->requests++;
    struct object object;
    if (is_read && find_object(answerer, request->target, &object))
        return write_object(answerer, request, keep_alive, &object, out);
    answerer->refused++;
    struct span reason = is_read ? SPAN("no such object: ask for " CONTENT_CACHEABLE_PREFIX
                                        "SIZE/NAME, or give the origin the same --trace")
                                 : SPAN("only GET and HEAD are served");
    return write_notice(answerer, request, keep_alive, is_read ? 404 : 405, reason, out);
}

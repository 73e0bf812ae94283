#include "tools/replay/response.h"

#include <inttypes.h>

#include "dataplane/http/list.h"
#include "tools/replay/settings.h"

/* Reads the parameters of one cache's member of Cache-Status (RFC 9211). */
static enum cache_result member_result(struct span member)
{
    bool quoted = false;
    for (size_t i = 0; i < member.length; i++) {
        char c = member.data[i];
        if (quoted && c == '\\')
            i++;
        else if (c == '"')
            quoted = !quoted;
        if (c != ';' || quoted)
            continue;
        struct span rest = span_after(member, i + 1);
        while (span_starts_with(rest, SPAN(" ")))
            rest = span_after(rest, 1);
        if (span_starts_with(rest, SPAN("hit;")) || span_equals(rest, SPAN("hit")) ||
            span_starts_with(rest, SPAN("hit=?1")))
            return CACHE_HIT;
        if (span_starts_with(rest, SPAN("fwd=")))
            return CACHE_MISS;
    }
    return CACHE_UNSTATED;
}

/* The last member speaks for the cache nearest to us. */
static enum cache_result cache_result_of(const struct http_head *head)
{
    if (!http_has(head, HTTP_FIELD_CACHE_STATUS))
        return CACHE_UNSTATED;
    struct span last = http_single_value(head, HTTP_FIELD_CACHE_STATUS);
    if (UNLIKELY(last.data == NULL || memchr(last.data, ',', last.length) != NULL)) {
        struct http_list list = http_list_of(head, HTTP_FIELD_CACHE_STATUS);
        for (struct span member; http_list_next(&list, &member);)
            last = member;
    }
    return member_result(last);
}

/* Skips interim responses. Returns as gather_response does. */
static int parse_head(struct response *response, struct response_context *context,
                      struct span *input)
{
    struct http_head *head = &context->head;
    const char *start; /* NULL if the head came in several runs */
    do {
        start = response->gather.length == 0 ? input->data : NULL;
        int result = gather_response(&response->gather, input, head);
        if (result <= 0)
            return result;
    } while (UNLIKELY(head->status < 200));

    int result = http_response_framing(head, false, &response->head.framing);
    if (result < 0)
        return result;
    response->head.status = (uint16_t)head->status;
    response->head.cache = cache_result_of(head);
    if (start != NULL)
        shapes_offer(&context->shapes, (struct span){start, (size_t)(input->data - start)}, head,
                     &response->head);
    return 1;
}

static int read_head(struct response *response, struct response_context *context,
                     struct span *input)
{
    response->chunked = (struct http_chunked){0};
    const struct shape *shape =
        response->gather.length == 0 ? shapes_find(&context->shapes, *input) : NULL;
    if (shape == NULL)
        return parse_head(response, context, input);
    response->head = shape->meaning;
    *input = span_after(*input, shape->length);
    return 1;
}

static void take_body(struct response *response, struct content *content, struct span bytes)
{
    if (content != NULL && !response->differs)
        response->differs =
            !content_matches(content, response->content_start + response->received, bytes);
    response->received += bytes.length;
}

static enum response_progress read_chunks(struct response *response, struct content *content,
                                          struct span *input)
{
    struct span payload;
    int result;
    while ((result = http_chunked_decode(&response->chunked, input, &payload)) ==
           HTTP_CHUNKED_PAYLOAD)
        take_body(response, content, payload);
    if (result < 0) {
        response->fault = result;
        return RESPONSE_MALFORMED;
    }
    return result == HTTP_CHUNKED_DONE ? RESPONSE_DONE : RESPONSE_MORE;
}

enum response_progress response_read(struct response *response, struct response_context *context,
                                     struct span *input)
{
    response->began = true;
    if (response->head.status == 0) {
        int result = read_head(response, context, input);
        response->fault = result;
        if (result <= 0)
            return result == HTTP_INCOMPLETE ? RESPONSE_MORE : RESPONSE_MALFORMED;
    }
    if (UNLIKELY(response->head.framing.body == HTTP_BODY_CHUNKED))
        return read_chunks(response, context->content, input);

    size_t count = MIN_OF(input->length, response->head.framing.length - response->received);
    take_body(response, context->content, (struct span){input->data, count});
    *input = span_after(*input, count);
    return response->received == response->head.framing.length ? RESPONSE_DONE : RESPONSE_MORE;
}

enum outcome response_outcome(const struct response *response, uint64_t size)
{
    if (response->head.status != 200)
        return OUTCOME_WRONG_STATUS;
    if (size != SIZE_UNKNOWN && response->received != size)
        return OUTCOME_WRONG_LENGTH;
    return response->differs ? OUTCOME_WRONG_BYTES : OUTCOME_COMPLETED;
}

void response_describe(const struct response *response, uint64_t size, enum outcome outcome,
                       int cause, struct text *out)
{
    if (outcome == OUTCOME_WRONG_STATUS)
        text_format(out, "status %u, not 200", response->head.status);
    else if (outcome == OUTCOME_WRONG_LENGTH)
        text_format(out, "%" PRIu64 " bytes, not %" PRIu64, response->received, size);
    else if (outcome == OUTCOME_WRONG_BYTES)
        text_add(out, SPAN("the body is not the one that --origin serves"));
    else if (outcome == OUTCOME_MALFORMED)
        text_add(out, span_of(http_fault_text(cause)));
    else if (cause == -ESHUTDOWN)
        text_add(out, SPAN("the server closed before the response's end"));
    else
        text_add(out, span_of(strerror(-cause)));
}

/* Runs every parser variant on one input, for the unit tests and the fuzzers. */
#pragma once

#include <assert.h>

#include "dataplane/http/parser.h"

static inline bool spans_identical(struct span a, struct span b)
{
    return a.length == b.length && a.data == b.data;
}

static inline bool heads_identical(const struct http_head *a, const struct http_head *b,
                                   bool is_request)
{
    bool same = a->version == b->version && a->field_count == b->field_count &&
                a->present == b->present && a->repeated == b->repeated;
    if (is_request)
        same = same && a->method == b->method && spans_identical(a->target, b->target) &&
               spans_identical(a->method_name, b->method_name);
    else
        same = same && a->status == b->status && spans_identical(a->reason, b->reason);
    for (unsigned i = 0; same && i < a->field_count; i++) {
        const struct http_field *field = &a->fields[i];
        same = field->id == b->fields[i].id && spans_identical(field->name, b->fields[i].name) &&
               spans_identical(field->value, b->fields[i].value) &&
               spans_identical(http_value(a, field->id), http_value(b, field->id));
    }
    return same;
}

static inline int parse_with(const struct http_parser *parser, struct http_head *head,
                             struct span input, struct http_limits limits, bool is_request)
{
    return is_request ? parser->request(head, input, limits)
                      : parser->response(head, input, limits.head);
}

/* Returns the result that all agree on, and aborts if they do not. */
static inline int parse_with_all(struct http_head *head, struct span input,
                                 struct http_limits limits, bool is_request)
{
    static struct http_head other;
    const struct http_parser *portable = http_parser_variant(HTTP_VARIANT_PORTABLE);
    int result = parse_with(portable, head, input, limits, is_request);
    for (unsigned variant = HTTP_VARIANT_PORTABLE + 1; variant < HTTP_VARIANT_COUNT; variant++) {
        const struct http_parser *parser = http_parser_variant(variant);
        if (!parser)
            continue;
        int other_result = parse_with(parser, &other, input, limits, is_request);
        assert(other_result == result);
        assert(result <= 0 || heads_identical(head, &other, is_request));
    }
    return result;
}

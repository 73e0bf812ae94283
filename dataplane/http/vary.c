#include "dataplane/http/vary.h"

#include "dataplane/http/hop.h"
#include "dataplane/http/list.h"
#include "dataplane/http/syntax.h"

/*
 * A selector has a line for each name, in lower case and in order: "name:value\n", or "name\n" if
 * the request lacks the field. Neither part can hold a line feed, so no two variants read alike.
 */

#define MAX_PREFERENCES 32
#define FORM(literal)                                                                              \
    {                                                                                              \
        literal, sizeof(literal) - 1                                                               \
    }

/* Upstream these differ for every client, in ways that the client's own request does not show. */
#define CLIENT_FIELDS (HTTP_BIT(FORWARDED) | HTTP_BIT(X_FORWARDED_FOR))

static int compare_nocase(struct span a, struct span b)
{
    for (size_t i = 0; i < a.length && i < b.length; i++)
        if (ascii_lower(a.data[i]) != ascii_lower(b.data[i]))
            return ascii_lower(a.data[i]) - ascii_lower(b.data[i]);
    return (a.length > b.length) - (a.length < b.length);
}

/* Returns the number of members, or -1 if there are more than `capacity`. */
static int sort_members(struct http_list list, struct span *sorted, int capacity)
{
    int count = 0;
    for (struct span member; http_list_next(&list, &member); count++) {
        if (count == capacity)
            return -1;
        int at = count;
        for (; at > 0 && compare_nocase(sorted[at - 1], member) > 0; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = member;
    }
    return count;
}

/* Returns the number of names, or -1 if they are unusable. */
static int read_names(const struct http_head *response, struct span names[HTTP_MAX_VARY_NAMES])
{
    int count = sort_members(http_list_of(response, HTTP_FIELD_VARY), names, HTTP_MAX_VARY_NAMES);
    for (int i = 0; i < count; i++)
        if (!http_is_token(names[i]) || span_equals(names[i], SPAN("*")) ||
            CLIENT_FIELDS >> http_field_id_of(names[i]) & 1)
            return -1;
    return count;
}

bool http_vary_is_usable(const struct http_head *response)
{
    struct span names[HTTP_MAX_VARY_NAMES];
    return read_names(response, names) >= 0;
}

/* In lower case, and without the whitespace beside a semicolon. */
static void add_folded(struct text *out, struct span text)
{
    size_t start = out->length;
    for (;;) {
        text_add(out, http_trim(http_take_until(&text, ";")));
        if (!http_skip(&text, SPAN(";")))
            break;
        text_add(out, SPAN(";"));
    }
    for (size_t i = start; i < out->length; i++)
        out->data[i] = ascii_lower(out->data[i]);
}

/* Weights carry the meaning of these fields; order and case do not. */
static bool add_preferences(struct text *out, struct http_list list)
{
    struct span members[MAX_PREFERENCES];
    int count = sort_members(list, members, MAX_PREFERENCES);
    for (int i = 0; i < count; i++) {
        if (i > 0)
            text_add(out, SPAN(","));
        add_folded(out, members[i]);
    }
    return count >= 0;
}

/* Nearly every hit on a variant asks in one of these ways, so their normal forms are at hand. */
static bool add_usual_encodings(struct text *out, struct span value)
{
    static const struct span forms[][2] = {
        {FORM("gzip, deflate, br, zstd"), FORM("br,deflate,gzip,zstd")},
        {FORM("gzip, deflate, br"), FORM("br,deflate,gzip")},
        {FORM("gzip, deflate"), FORM("deflate,gzip")},
        {FORM("gzip"), FORM("gzip")},
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        if (span_equals(value, forms[i][0])) {
            text_add(out, forms[i][1]);
            return true;
        }
    }
    return false;
}

static void add_members(struct text *out, struct http_list list)
{
    struct span member;
    for (bool first = true; http_list_next(&list, &member); first = false) {
        if (!first)
            text_add(out, SPAN(","));
        text_add(out, member);
    }
}

/* A carriage return parts the lines, since no value holds one. */
static void add_lines(struct text *out, const struct http_head *request,
                      const struct http_field *field)
{
    for (;;) {
        text_add(out, field->value);
        field = http_next_named(request, field->name, field);
        if (!field)
            return;
        text_add(out, SPAN("\r"));
    }
}

static void add_value(struct text *out, const struct http_head *request,
                      const struct http_field *field)
{
    if (field->id == HTTP_FIELD_ACCEPT_ENCODING &&
        add_usual_encodings(out, http_single_value(request, field->id)))
        return;
    struct http_list list = {.head = request, .field = field, .rest = field->value};
    if ((field->id == HTTP_FIELD_ACCEPT_ENCODING || field->id == HTTP_FIELD_ACCEPT_LANGUAGE) &&
        add_preferences(out, list))
        return;
    const struct span not_lists[] = {SPAN("authorization"), SPAN("cookie"), SPAN("origin"),
                                     SPAN("referer"), SPAN("user-agent")};
    if (http_is_among(field->name, not_lists, COUNT_OF(not_lists)))
        add_lines(out, request, field);
    else
        add_members(out, list);
}

static bool goes_upstream(const struct http_head *request, const struct http_field *field)
{
    if (field->id != HTTP_FIELD_OTHER)
        return !((HTTP_HOP_FIELDS | HTTP_UNTRUSTED_FIELDS) >> field->id & 1);
    return !http_list_contains(http_list_of(request, HTTP_FIELD_CONNECTION), field->name);
}

/* What follows the name in its line. */
static void add_selection(struct text *out, struct span name, const struct http_head *request)
{
    const struct http_field *field = http_next_named(request, name, NULL);
    if (field && goes_upstream(request, field)) {
        text_add(out, SPAN(":"));
        add_value(out, request, field);
    }
    text_add(out, SPAN("\n"));
}

static bool fitted(const struct text *out, size_t start)
{
    return !out->overflowed && out->length - start <= HTTP_MAX_SELECTOR;
}

bool http_write_selector(struct text *out, const struct http_head *response,
                         const struct http_head *request)
{
    struct span names[HTTP_MAX_VARY_NAMES];
    int count = read_names(response, names);
    size_t start = out->length;
    for (int i = 0; i < count; i++) {
        if (i > 0 && span_equals_nocase(names[i - 1], names[i]))
            continue;
        add_folded(out, names[i]);
        add_selection(out, names[i], request);
    }
    return count >= 0 && fitted(out, start);
}

bool http_write_selector_like(struct text *out, struct span selector,
                              const struct http_head *request)
{
    size_t start = out->length;
    while (selector.length > 0) {
        struct span line = http_take_until(&selector, "\n");
        struct span name = http_take_until(&line, ":");
        http_skip(&selector, SPAN("\n"));
        text_add(out, name);
        add_selection(out, name, request);
    }
    return fitted(out, start);
}

bool http_selector_matches(struct span selector, const struct http_head *request)
{
    if (selector.length == 0)
        return true;
    char buffer[HTTP_MAX_SELECTOR];
    struct text own = text_in(buffer, sizeof(buffer));
    return http_write_selector_like(&own, selector, request) &&
           span_equals(text_span(&own), selector);
}

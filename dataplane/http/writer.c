#include "dataplane/http/writer.h"

#include "dataplane/base/clock.h"
#include "dataplane/http/conditional.h"
#include "dataplane/http/date.h"
#include "dataplane/http/directives.h"
#include "dataplane/http/hop.h"
#include "dataplane/http/list.h"
#include "dataplane/http/syntax.h"

#define COOKIE_FIELDS (HTTP_BIT(SET_COOKIE) | HTTP_BIT(SET_COOKIE2))

/* RFC 9110 section 15.4.5, and what other caches need to update their own copies. */
#define NOT_MODIFIED_FIELDS                                                                        \
    (HTTP_BIT(CACHE_CONTROL) | HTTP_BIT(CDN_CACHE_CONTROL) | HTTP_BIT(CONTENT_LOCATION) |          \
     HTTP_BIT(DATE) | HTTP_BIT(ETAG) | HTTP_BIT(EXPIRES) | HTTP_BIT(LAST_MODIFIED) |               \
     HTTP_BIT(VARY) | HTTP_BIT(VIA) | HTTP_BIT(CACHE_STATUS))

static void write_status(struct text *out, unsigned status, struct span reason)
{
    text_add(out, SPAN("HTTP/1.1 "));
    text_add_number(out, status);
    text_add(out, SPAN(" "));
    text_add(out, reason);
    text_add(out, SPAN("\r\n"));
}

void http_write_status_line(struct text *out, unsigned status)
{
    write_status(out, status, http_reason_phrase(status));
}

void http_write_field(struct text *out, struct span name, struct span value)
{
    text_add(out, name);
    text_add(out, SPAN(": "));
    text_add(out, value);
    text_add(out, SPAN("\r\n"));
}

void http_write_number_field(struct text *out, struct span name, uint64_t value)
{
    text_add(out, name);
    text_add(out, SPAN(": "));
    text_add_number(out, value);
    text_add(out, SPAN("\r\n"));
}

/* The fields whose bits are in `wanted`. */
static void write_fields(struct text *out, const struct http_head *head, uint64_t wanted)
{
    for (unsigned i = 0; i < head->field_count; i++)
        if (wanted >> head->fields[i].id & 1)
            http_write_field(out, head->fields[i].name, head->fields[i].value);
}

/* Every end-to-end field but the length, the `omitted` ones and any that `directives` withholds. */
static void write_end_to_end(struct text *out, const struct http_head *head, uint64_t omitted,
                             const struct http_directives *directives)
{
    struct http_field_set dropped;
    http_hop_fields(head, &dropped);
    dropped.known |= omitted | HTTP_BIT(CONTENT_LENGTH);
    for (unsigned i = 0; i < head->field_count; i++) {
        const struct http_field *field = &head->fields[i];
        if (!http_set_holds(&dropped, field) &&
            !(directives &&
              http_is_among(field->name, directives->withheld, directives->withheld_count)))
            http_write_field(out, field->name, field->value);
    }
}

static void write_via(struct text *out, const struct http_head *head, struct span name)
{
    text_add(out, head->version >= 11 ? SPAN("Via: 1.1 ") : SPAN("Via: 1.0 "));
    text_add(out, name);
    text_add(out, SPAN("\r\n"));
}

static void write_upgrade(struct text *out, const struct http_head *head)
{
    write_fields(out, head, HTTP_BIT(UPGRADE));
    text_add(out, SPAN("Connection: upgrade\r\n"));
}

/* Writes a Date unless the response's own is sound; returns the bit to omit if it was not. */
static uint64_t supply_date(struct text *out, const struct http_head *response, uint64_t wall)
{
    int64_t date;
    if (response->status < 200 || http_field_date(response, HTTP_FIELD_DATE, &date))
        return 0;
    text_add(out, SPAN("Date: "));
    http_write_date(out, (int64_t)(wall / SECOND));
    text_add(out, SPAN("\r\n"));
    return HTTP_BIT(DATE);
}

size_t http_write_stored(struct text *out, const struct http_head *response, struct span name,
                         uint64_t wall)
{
    size_t start = out->length;
    uint64_t omitted = HTTP_BIT(AGE) | HTTP_BIT(CACHE_STATUS) | COOKIE_FIELDS;
    if (response->status == 206) {
        http_write_status_line(out, 200);
        omitted |= HTTP_PART_FIELDS;
    } else {
        write_status(out, response->status, response->reason);
    }
    write_fields(out, response, HTTP_BIT(CACHE_STATUS));
    size_t prefix = out->length - start;

    struct http_directives directives;
    http_read_response_directives(response, &directives);
    omitted |= supply_date(out, response, wall);
    write_end_to_end(out, response, omitted, &directives);
    write_via(out, response, name);
    text_add(out, SPAN("\r\n"));
    return prefix;
}

void http_write_withheld(struct text *out, const struct http_head *response)
{
    struct http_directives directives;
    struct http_field_set hop;
    http_read_response_directives(response, &directives);
    http_hop_fields(response, &hop);
    for (unsigned i = 0; i < response->field_count; i++) {
        const struct http_field *field = &response->fields[i];
        if (COOKIE_FIELDS >> field->id & 1 ||
            (http_is_among(field->name, directives.withheld, directives.withheld_count) &&
             !http_set_holds(&hop, field)))
            http_write_field(out, field->name, field->value);
    }
}

void http_write_relayed(struct text *out, const struct http_head *response, struct span name,
                        uint64_t wall)
{
    write_status(out, response->status, response->reason);
    write_end_to_end(out, response, supply_date(out, response, wall), NULL);
    write_via(out, response, name);
    if (response->status == 101)
        write_upgrade(out, response);
}

void http_write_not_modified(struct text *out, const struct http_head *stored)
{
    http_write_status_line(out, 304);
    write_fields(out, stored, NOT_MODIFIED_FIELDS);
}

void http_write_partial(struct text *out, const struct http_head *stored, struct http_range range,
                        uint64_t length)
{
    http_write_status_line(out, 206);
    write_fields(out, stored, ~HTTP_PART_FIELDS);
    http_write_content_range(out, range, length);
}

void http_write_multipart(struct text *out, const struct http_head *stored,
                          const struct http_multipart *multipart)
{
    http_write_status_line(out, 206);
    write_fields(out, stored, ~(HTTP_PART_FIELDS | HTTP_BIT(CONTENT_TYPE)));
    http_write_multipart_type(out, multipart);
}

static void write_client(struct text *out, const struct http_head *request,
                         const struct http_forwarding *forwarding)
{
    char buffer[ADDRESS_TEXT_SIZE];
    struct span client = span_of(address_format(forwarding->client, buffer));
    struct span scheme = forwarding->https ? SPAN("https") : SPAN("http");
    bool quoted = !address_is_ipv4(forwarding->client);

    /* On one line, since many origins read only the first or the last. */
    text_add(out, SPAN("X-Forwarded-For: "));
    for (const struct http_field *field = NULL;
         (field = http_next_field(request, HTTP_FIELD_X_FORWARDED_FOR, field));) {
        text_add(out, field->value);
        text_add(out, field->value.length > 0 ? SPAN(", ") : SPAN(""));
    }
    text_add(out, client);
    text_add(out, quoted ? SPAN("\r\nForwarded: for=\"[") : SPAN("\r\nForwarded: for="));
    text_add(out, client);
    text_add(out, quoted ? SPAN("]\";proto=") : SPAN(";proto="));
    text_add(out, scheme);
    text_add(out, SPAN("\r\n"));
    http_write_field(out, SPAN("X-Forwarded-Proto"), scheme);
}

static bool read_max_forwards(const struct http_head *request, uint64_t *forwards)
{
    return (request->method == HTTP_OPTIONS || request->method == HTTP_TRACE) &&
           http_parse_number(http_single_value(request, HTTP_FIELD_MAX_FORWARDS), INT32_MAX,
                             forwards);
}

bool http_forwards_exhausted(const struct http_head *request)
{
    uint64_t forwards;
    return read_max_forwards(request, &forwards) && forwards == 0;
}

void http_write_forwarded(struct text *out, const struct http_head *request,
                          const struct http_forwarding *forwarding)
{
    uint64_t omitted = HTTP_BIT(HOST) | HTTP_BIT(X_FORWARDED_FOR) | HTTP_UNTRUSTED_FIELDS;
    if (forwarding->drop_conditions)
        omitted |= HTTP_CACHE_CONDITIONS | HTTP_ORIGIN_CONDITIONS;
    if (forwarding->drop_range)
        omitted |= HTTP_BIT(RANGE) | HTTP_BIT(IF_RANGE);
    if (forwarding->drop_expect || request->version < 11)
        omitted |= HTTP_BIT(EXPECT);
    uint64_t forwards;
    if (read_max_forwards(request, &forwards) && forwards > 0) {
        omitted |= HTTP_BIT(MAX_FORWARDS);
        http_write_number_field(out, SPAN("Max-Forwards"), forwards - 1);
    }
    write_end_to_end(out, request, omitted, NULL);
    write_via(out, request, forwarding->name);
    write_client(out, request, forwarding);
    if (forwarding->upgrade)
        write_upgrade(out, request);
}

/* Via has comments but no quoted strings: a stray quote must not hide the members after it. */
bool http_via_names(const struct http_head *request, struct span name)
{
    for (const struct http_field *field = NULL;
         (field = http_next_field(request, HTTP_FIELD_VIA, field));) {
        struct http_list list = {.rest = field->value, .ignores_quotes = true};
        for (struct span member; http_list_next(&list, &member);) {
            http_take_until(&member, " \t");
            member = http_trim(member);
            if (span_equals_nocase(http_take_until(&member, " \t"), name))
                return true;
        }
    }
    return false;
}

#include "dataplane/http/framing.h"

#include "dataplane/http/list.h"
#include "dataplane/http/syntax.h"

/* Lengths stay clear of HTTP_LENGTH_UNKNOWN, and of overflow when two are added. */
#define LENGTH_CEILING INT64_MAX

struct options {
    bool close;
    bool keep_alive;
    bool upgrade;
};

static int read_options(const struct http_head *head, struct options *options)
{
    *options = (struct options){0};
    if (!http_has(head, HTTP_FIELD_CONNECTION))
        return 0;
    if (span_equals(http_single_value(head, HTTP_FIELD_CONNECTION), SPAN("keep-alive"))) {
        options->keep_alive = true;
        return 0;
    }
    struct http_list list = http_list_of(head, HTTP_FIELD_CONNECTION);
    unsigned count = 0;
    for (struct span option; http_list_next(&list, &option);) {
        if (++count > HTTP_MAX_CONNECTION_OPTIONS || !http_is_token(option))
            return -HTTP_FAULT_CONNECTION;
        options->close |= span_equals_nocase(option, SPAN("close"));
        options->keep_alive |= span_equals_nocase(option, SPAN("keep-alive"));
        options->upgrade |= span_equals_nocase(option, SPAN("upgrade"));
    }
    return 0;
}

static bool persists(const struct http_head *head, struct options options)
{
    return !options.close && (head->version >= 11 || options.keep_alive);
}

/* One value may be repeated, in a list or in lines (RFC 9110 section 8.6), but none be empty. */
uint64_t http_content_length(const struct http_head *head)
{
    uint64_t length = HTTP_LENGTH_UNKNOWN;
    for (const struct http_field *field = NULL;
         (field = http_next_field(head, HTTP_FIELD_CONTENT_LENGTH, field));) {
        struct span rest = field->value;
        do {
            uint64_t value;
            if (!http_parse_number(http_trim(http_take_until(&rest, ",")), LENGTH_CEILING,
                                   &value) ||
                value == LENGTH_CEILING || (length != HTTP_LENGTH_UNKNOWN && value != length))
                return HTTP_LENGTH_UNKNOWN;
            length = value;
        } while (http_skip(&rest, SPAN(",")));
    }
    return length;
}

static int frame_by_length(const struct http_head *head, struct http_framing *framing)
{
    framing->length = http_content_length(head);
    framing->body = framing->length > 0 ? HTTP_BODY_LENGTH : HTTP_BODY_NONE;
    return framing->length == HTTP_LENGTH_UNKNOWN ? -HTTP_FAULT_CONTENT_LENGTH : 0;
}

struct codings {
    bool chunked; /* and last */
    bool others;
    bool compressed;
};

static int read_codings(const struct http_head *head, struct codings *codings)
{
    *codings = (struct codings){0};
    if (http_has(head, HTTP_FIELD_CONTENT_LENGTH))
        return -HTTP_FAULT_LENGTH_AND_CODING;
    if (head->version < 11)
        return -HTTP_FAULT_CODING;
    struct http_list compressions =
        http_list_in(SPAN("gzip, x-gzip, deflate, compress, x-compress, br, zstd"));
    struct http_list list = http_list_of(head, HTTP_FIELD_TRANSFER_ENCODING);
    for (struct span coding; http_list_next(&list, &coding);) {
        if (codings->chunked || !http_is_token(coding))
            return -HTTP_FAULT_CODING;
        codings->chunked = span_equals_nocase(coding, SPAN("chunked"));
        codings->others |= !codings->chunked;
        codings->compressed |= http_list_contains(compressions, coding);
    }
    return codings->chunked || codings->others ? 0 : -HTTP_FAULT_CODING;
}

static int frame_request_body(const struct http_head *request, struct http_framing *framing)
{
    if (!http_has(request, HTTP_FIELD_TRANSFER_ENCODING))
        return http_has(request, HTTP_FIELD_CONTENT_LENGTH) ? frame_by_length(request, framing) : 0;
    struct codings codings;
    int result = read_codings(request, &codings);
    if (result < 0)
        return result;
    if (!codings.chunked)
        return -HTTP_FAULT_CODING;
    framing->body = HTTP_BODY_CHUNKED;
    framing->length = HTTP_LENGTH_UNKNOWN;
    return codings.others ? -HTTP_FAULT_CODING_UNSUPPORTED : 0;
}

static int read_expectations(const struct http_head *request, struct http_framing *framing)
{
    struct http_list list = http_list_of(request, HTTP_FIELD_EXPECT);
    for (struct span expectation; http_list_next(&list, &expectation);) {
        if (!span_equals_nocase(expectation, SPAN("100-continue")))
            return -HTTP_FAULT_EXPECTATION;
        framing->expects_continue = request->version >= 11 && framing->body != HTTP_BODY_NONE;
    }
    return 0;
}

/*
 * A tunnel that spoke HTTP would carry requests for any host past the cache's rules. Such an offer
 * is declined in the ordinary way: by answering in HTTP/1.1.
 */
static bool offers_tunnel(const struct http_head *request)
{
    struct http_list declined = http_list_in(SPAN("h2c, h2, http, tls"));
    struct http_list list = http_list_of(request, HTTP_FIELD_UPGRADE);
    bool offered = false;
    for (struct span protocol; http_list_next(&list, &protocol); offered = true)
        if (http_list_contains(declined, http_take_class(&protocol, HTTP_CLASS_TOKEN)))
            return false;
    return offered;
}

int http_request_framing(const struct http_head *request, struct http_framing *framing)
{
    struct options options;
    int result = read_options(request, &options);
    *framing = (struct http_framing){.keep_alive = persists(request, options)};
    if (LIKELY(!(request->present & (HTTP_BIT(CONTENT_LENGTH) | HTTP_BIT(TRANSFER_ENCODING) |
                                     HTTP_BIT(EXPECT) | HTTP_BIT(UPGRADE)))))
        return result;
    if (result == 0)
        result = frame_request_body(request, framing);
    if (result < 0)
        return result;
    framing->upgrade = options.upgrade && request->version >= 11 &&
                       framing->body == HTTP_BODY_NONE && offers_tunnel(request);
    return read_expectations(request, framing);
}

/*
 * No request offers a transfer coding. A compression that came anyway could not be undone, and is
 * refused; a name that denotes none, such as "identity", leaves the bytes as they are.
 */
static int frame_response_body(const struct http_head *response, struct http_framing *framing)
{
    struct codings codings = {0};
    if (http_has(response, HTTP_FIELD_TRANSFER_ENCODING)) {
        int result = read_codings(response, &codings);
        if (result < 0)
            return result;
    } else if (http_has(response, HTTP_FIELD_CONTENT_LENGTH)) {
        return frame_by_length(response, framing);
    }
    framing->body = codings.chunked ? HTTP_BODY_CHUNKED : HTTP_BODY_UNTIL_CLOSE;
    framing->length = HTTP_LENGTH_UNKNOWN;
    framing->keep_alive &= codings.chunked;
    return codings.compressed ? -HTTP_FAULT_CODING_UNSUPPORTED : 0;
}

int http_response_framing(const struct http_head *response, bool request_was_head,
                          struct http_framing *framing)
{
    struct options options;
    int result = read_options(response, &options);
    *framing = (struct http_framing){.upgrade = response->status == 101};
    framing->keep_alive = persists(response, options) && !framing->upgrade;
    if (result < 0)
        return result;
    if (!request_was_head && http_status_has_body(response->status))
        return frame_response_body(response, framing);
    if (!http_has(response, HTTP_FIELD_CONTENT_LENGTH))
        return 0;
    uint64_t length = http_content_length(response);
    /* A server that gives a 204 a length may send that body too, in place of the next response. */
    if (response->status == 204 && length > 0)
        framing->keep_alive = false;
    return length == HTTP_LENGTH_UNKNOWN ? -HTTP_FAULT_CONTENT_LENGTH : 0;
}

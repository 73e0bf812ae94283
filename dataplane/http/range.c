#include "dataplane/http/range.h"

#include "dataplane/http/framing.h"
#include "dataplane/http/list.h"
#include "dataplane/http/syntax.h"

/* Larger positions are read as this one, which no body reaches. */
#define POSITION_CEILING INT64_MAX

/* Enough for a part's head without its content type. */
#define PART_HEAD_SIZE 160

/* A range as it was asked for. A suffix has an unknown start, and its length in `end`. */
static bool parse_request_range(struct span text, struct http_range *range)
{
    struct span first = http_take_digits(&text);
    if (!http_skip(&text, SPAN("-")))
        return false;
    *range = (struct http_range){HTTP_LENGTH_UNKNOWN, HTTP_LENGTH_UNKNOWN};
    if (!http_parse_number(first, POSITION_CEILING, &range->start))
        return http_parse_number(text, POSITION_CEILING, &range->end);
    if (text.length == 0)
        return true;
    return http_parse_number(text, POSITION_CEILING, &range->end) && range->end++ >= range->start;
}

static bool read_request_ranges(const struct http_head *request, struct http_ranges *asked)
{
    struct span value = http_single_value(request, HTTP_FIELD_RANGE);
    asked->count = 0;
    if (request->method != HTTP_GET || !http_skip(&value, SPAN("bytes=")))
        return false;
    struct http_list list = http_list_in(value);
    for (struct span text; http_list_next(&list, &text); asked->count++)
        if (asked->count == HTTP_MAX_RANGES ||
            !parse_request_range(text, &asked->parts[asked->count]))
            return false;
    return asked->count > 0;
}

/* The range swallows each part that it meets, and takes the place of the first. */
static void add_part(struct http_ranges *ranges, struct http_range range)
{
    unsigned kept = 0;
    struct http_range *place = NULL;
    for (unsigned i = 0; i < ranges->count; i++) {
        struct http_range part = ranges->parts[i];
        if (part.end < range.start || range.end < part.start) {
            ranges->parts[kept++] = part;
            continue;
        }
        range = (struct http_range){MIN_OF(range.start, part.start), MAX_OF(range.end, part.end)};
        if (!place)
            place = &ranges->parts[kept++];
    }
    if (!place)
        place = &ranges->parts[kept++];
    *place = range;
    ranges->count = kept;
}

enum http_range_answer http_select_ranges(const struct http_head *request, uint64_t length,
                                          struct http_ranges *ranges)
{
    struct http_ranges asked;
    ranges->count = 0;
    if (length == 0 || length == HTTP_LENGTH_UNKNOWN || !read_request_ranges(request, &asked))
        return HTTP_RANGE_WHOLE;
    for (unsigned i = 0; i < asked.count; i++) {
        struct http_range range = {asked.parts[i].start, MIN_OF(asked.parts[i].end, length)};
        if (range.start == HTTP_LENGTH_UNKNOWN)
            range = (struct http_range){length - range.end, length};
        if (range.start < range.end)
            add_part(ranges, range);
    }
    return ranges->count > 0 ? HTTP_RANGE_PARTIAL : HTTP_RANGE_UNSATISFIABLE;
}

bool http_range_start(const struct http_head *request, uint64_t *start)
{
    struct http_ranges asked;
    if (!read_request_ranges(request, &asked))
        return false;
    *start = asked.parts[0].start;
    return true;
}

static bool take_position(struct span *text, uint64_t *position)
{
    return http_parse_number(http_take_digits(text), POSITION_CEILING, position) &&
           *position < POSITION_CEILING;
}

bool http_content_range(const struct http_head *response, struct http_range *range,
                        uint64_t *length)
{
    struct span rest = http_single_value(response, HTTP_FIELD_CONTENT_RANGE);
    *length = HTTP_LENGTH_UNKNOWN;
    if (!http_skip(&rest, SPAN("bytes ")) || !take_position(&rest, &range->start) ||
        !http_skip(&rest, SPAN("-")) || !take_position(&rest, &range->end) ||
        !http_skip(&rest, SPAN("/")) ||
        !(http_skip(&rest, SPAN("*")) || take_position(&rest, length)) || rest.length > 0)
        return false;
    range->end++;
    return range->start < range->end && range->end <= *length &&
           (!http_has(response, HTTP_FIELD_CONTENT_LENGTH) ||
            http_content_length(response) == range->end - range->start);
}

static void add_positions(struct text *out, struct http_range range)
{
    text_add_number(out, range.start);
    text_add(out, SPAN("-"));
    if (range.end != HTTP_LENGTH_UNKNOWN)
        text_add_number(out, range.end - 1);
}

static void add_complete_length(struct text *out, uint64_t length)
{
    text_add(out, SPAN("/"));
    text_add_number(out, length);
    text_add(out, SPAN("\r\n"));
}

void http_write_range(struct text *out, struct http_range range)
{
    text_add(out, SPAN("Range: bytes="));
    add_positions(out, range);
    text_add(out, SPAN("\r\n"));
}

void http_write_content_range(struct text *out, struct http_range range, uint64_t length)
{
    text_add(out, SPAN("Content-Range: bytes "));
    add_positions(out, range);
    add_complete_length(out, length);
}

void http_write_unsatisfied_range(struct text *out, uint64_t length)
{
    text_add(out, SPAN("Content-Range: bytes *"));
    add_complete_length(out, length);
}

static void add_boundary(struct text *out, struct span before, uint64_t boundary, struct span after)
{
    text_add(out, before);
    text_add_number(out, boundary);
    text_add(out, after);
}

void http_write_multipart_type(struct text *out, const struct http_multipart *multipart)
{
    add_boundary(out, SPAN("Content-Type: multipart/byteranges; boundary="), multipart->boundary,
                 SPAN("\r\n"));
}

void http_write_part_head(struct text *out, const struct http_multipart *multipart,
                          struct http_range range)
{
    add_boundary(out, SPAN("\r\n--"), multipart->boundary, SPAN("\r\n"));
    if (multipart->content_type.length > 0) {
        text_add(out, SPAN("Content-Type: "));
        text_add(out, multipart->content_type);
        text_add(out, SPAN("\r\n"));
    }
    http_write_content_range(out, range, multipart->length);
    text_add(out, SPAN("\r\n"));
}

void http_write_parts_end(struct text *out, const struct http_multipart *multipart)
{
    add_boundary(out, SPAN("\r\n--"), multipart->boundary, SPAN("--\r\n"));
}

/* Measures what the writers above produce, with one byte standing in for the content type. */
uint64_t http_multipart_length(const struct http_multipart *multipart,
                               const struct http_ranges *ranges)
{
    struct http_multipart model = *multipart;
    model.content_type.length = MIN_OF(model.content_type.length, 1);
    char buffer[PART_HEAD_SIZE];
    struct text text = text_in(buffer, sizeof(buffer));
    http_write_parts_end(&text, &model);
    uint64_t length = text.length;
    for (unsigned i = 0; i < ranges->count; i++) {
        text.length = 0;
        http_write_part_head(&text, &model, ranges->parts[i]);
        length += text.length + multipart->content_type.length - model.content_type.length +
                  ranges->parts[i].end - ranges->parts[i].start;
    }
    return length;
}

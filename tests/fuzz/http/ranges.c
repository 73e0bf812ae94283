/* Any text as a Range and as a Content-Range: what is accepted lies within the object. */
#include "dataplane/http/range.h"
#include "dataplane/http/syntax.h"
#include "tests/fuzz/http/fuzz.h"

static struct http_head head;

static void check_selection(uint64_t length)
{
    struct http_ranges ranges = {0};
    enum http_range_answer answer = http_select_ranges(&head, length, &ranges);
    assert((answer == HTTP_RANGE_PARTIAL) == (ranges.count > 0));
    uint64_t total = 0;
    for (unsigned i = 0; i < ranges.count; i++) {
        assert(ranges.parts[i].start < ranges.parts[i].end && ranges.parts[i].end <= length);
        total += ranges.parts[i].end - ranges.parts[i].start;
    }
    assert(total <= length);
    if (ranges.count < 2)
        return;

    /* The length that the head states is that of what follows. */
    char buffer[512];
    struct http_multipart multipart = {.length = length, .content_type = SPAN("a/b")};
    for (unsigned i = 0; i <= ranges.count; i++) {
        struct text text = text_in(buffer, sizeof(buffer));
        if (i < ranges.count)
            http_write_part_head(&text, &multipart, ranges.parts[i]);
        else
            http_write_parts_end(&text, &multipart);
        total += text.length;
    }
    assert(total == http_multipart_length(&multipart, &ranges));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint64_t lengths[] = {0, 1, 1000, 10 * GIB, INT64_MAX};
    struct span input = {(const char *)data, size};
    struct span value = http_trim(http_take_class(&input, HTTP_CLASS_PRINTING));
    http_clear_fields(&head);
    head.method = HTTP_GET;
    head.status = 206;
    http_add_field(&head, SPAN("Range"), value);
    http_add_field(&head, SPAN("Content-Range"), value);
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        check_selection(lengths[i]);
    struct http_range range;
    uint64_t length;
    http_range_start(&head, &length);
    if (http_content_range(&head, &range, &length))
        assert(range.start < range.end && range.end <= length);
    return 0;
}

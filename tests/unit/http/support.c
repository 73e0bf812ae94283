#include "tests/unit/http/support.h"

#define KEPT 8

struct text *blank(void)
{
    static char buffers[2 * KEPT][64 * KIB];
    static struct text texts[2 * KEPT];
    static unsigned count;
    unsigned index = count++ % COUNT_OF(texts);
    texts[index] = text_in(buffers[index], sizeof(buffers[index]));
    return &texts[index];
}

static struct http_head *next_head(void)
{
    static struct http_head heads[KEPT];
    static unsigned count;
    return &heads[count++ % KEPT];
}

static struct span with_crlf(struct text *text, const char *lines)
{
    for (; *lines; lines++)
        text_add(text, *lines == '\n' ? SPAN("\r\n") : (struct span){lines, 1});
    return text_span(text);
}

static struct span finish(struct text *text, const char *fields)
{
    with_crlf(text, fields);
    return with_crlf(text, *fields ? "\n\n" : "\n");
}

const struct http_head *request_of(const char *line, const char *fields)
{
    struct text *text = blank();
    text_format(text, "%s\r\n", line);
    struct http_head *head = next_head();
    int length = http_parse_request(head, finish(text, fields), LIMITS);
    cr_assert_eq(length, (int)text->length, "%s, %s: %d", line, fields, length);
    return head;
}

const struct http_head *head_of(struct span response)
{
    struct http_head *head = next_head();
    int length = http_parse_response(head, response, LIMITS.head);
    cr_assert_eq(length, (int)response.length, "%.*s", (int)response.length, response.data);
    return head;
}

const struct http_head *response_of(unsigned status, const char *fields)
{
    struct text *text = blank();
    text_format(text, "HTTP/1.1 %u Reason\r\n", status);
    return head_of(finish(text, fields));
}

void expect_span(struct span span, const char *expected)
{
    cr_expect(span_equals(span, span_of(expected)), "got \"%.*s\", not \"%s\"", (int)span.length,
              span.length ? span.data : "", expected);
}

void expect_lines(const struct text *text, const char *expected)
{
    cr_expect_not(text->overflowed);
    cr_expect(span_equals(text_span(text), with_crlf(blank(), expected)), "got:\n%.*s\nnot:\n%s",
              (int)text->length, text->data, expected);
}

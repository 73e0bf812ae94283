#include "tools/replay/response.h"
#include "tests/unit/replay/fixture.h"

#define OK "HTTP/1.1 200 OK\r\n"

static struct response response;
static struct response_context context;

static void finish(void)
{
    gather_release(&response.gather);
    free(context.content);
}

TestSuite(response, .fini = finish);

/* Offers `bytes` in two runs, and requires that a whole response takes them all. */
static enum response_progress read_split(struct span bytes, size_t split, uint32_t start)
{
    response_begin(&response, start);
    struct span first = {bytes.data, split}, second = span_after(bytes, split);
    enum response_progress progress = response_read(&response, &context, &first);
    if (progress == RESPONSE_MORE && second.length > 0)
        progress = response_read(&response, &context, &second);
    cr_assert(progress == RESPONSE_MALFORMED || first.length + second.length == 0);
    return progress;
}

static enum response_progress read_whole(const char *text)
{
    return read_split(span_of(text), strlen(text), 0);
}

Test(response, each_framing_is_read_whatever_the_split)
{
    const char *const texts[] = {
        OK "Content-Length: 5\r\n\r\nhello",
        OK "Transfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n3\r\nllo\r\n0\r\n\r\n",
        "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n" OK "Content-Length: 5\r\n\r\nhello",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        for (size_t split = 1; split <= strlen(texts[i]); split++) {
            cr_assert_eq(read_split(span_of(texts[i]), split, 0), RESPONSE_DONE);
            cr_assert_eq(response_outcome(&response, 5), OUTCOME_COMPLETED);
        }
    }
}

Test(response, status_and_length_are_judged)
{
    cr_assert_eq(read_whole(OK "Content-Length: 0\r\n\r\n"), RESPONSE_DONE);
    cr_assert_eq(response_outcome(&response, 0), OUTCOME_COMPLETED);
    cr_assert_eq(response_outcome(&response, SIZE_UNKNOWN), OUTCOME_COMPLETED);
    cr_assert_eq(response_outcome(&response, 1), OUTCOME_WRONG_LENGTH);
    cr_assert_eq(read_whole("HTTP/1.1 304 Not Modified\r\n\r\n"), RESPONSE_DONE);
    cr_assert_eq(response_outcome(&response, SIZE_UNKNOWN), OUTCOME_WRONG_STATUS);
    cr_assert_eq(read_whole("SSH-2.0\r\n"), RESPONSE_MALFORMED);
    cr_assert_eq(read_whole(OK "Content-Length: 1, 2\r\n\r\n"), RESPONSE_MALFORMED);
    cr_assert_eq(read_whole(OK "Transfer-Encoding: chunked\r\n\r\nz"), RESPONSE_MALFORMED);
}

Test(response, only_a_body_without_a_length_ends_at_a_close)
{
    cr_assert_eq(read_whole(OK "Content-Length: 9\r\n\r\nhello"), RESPONSE_MORE);
    cr_assert_not(response_ends_at_close(&response));
    cr_assert_eq(read_whole(OK "\r\nhello"), RESPONSE_MORE);
    cr_assert(response_ends_at_close(&response));
    cr_assert_eq(read_whole(OK), RESPONSE_MORE);
    cr_assert_not(response_ends_at_close(&response));
}

Test(response, the_nearest_cache_says_whether_it_was_a_hit)
{
    const struct {
        const char *value;
        enum cache_result result;
    } cases[] = {
        {"berth; hit; ttl=42", CACHE_HIT},
        {"nginx;hit", CACHE_HIT},
        {"berth; fwd=uri-miss; stored", CACHE_MISS},
        {"parent; hit, berth; fwd=stale", CACHE_MISS},
        {"parent; fwd=miss\r\nCache-Status: berth; ttl=1; hit", CACHE_HIT},
        {"\"a, b; hit;\"; fwd=miss", CACHE_MISS},
        {"berth; hit=?0", CACHE_UNSTATED},
        {"berth; hitch", CACHE_UNSTATED},
        {"", CACHE_UNSTATED},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char text[256];
        snprintf(text, sizeof(text), OK "Content-Length: 0\r\nCache-Status: %s\r\n\r\n",
                 cases[i].value);
        cr_assert_eq(read_whole(text), RESPONSE_DONE);
        cr_assert_eq(response.head.cache, cases[i].result, "%s", cases[i].value);
    }
}

Test(response, any_wrong_byte_is_noticed_even_where_the_pattern_wraps)
{
    context.content = content_create();
    const uint32_t start = CONTENT_PERIOD - 20;
    char buffer[256];
    struct text text = text_in(buffer, sizeof(buffer));
    text_add(&text, SPAN(OK "Content-Length: 50\r\n\r\n"));
    size_t body = text.length;
    text_add(&text, (struct span){context.content->pattern + start, 20});
    text_add(&text, (struct span){context.content->pattern, 30});

    for (size_t at = body; at < text.length; at++) {
        read_split(text_span(&text), at, start);
        cr_assert_eq(response_outcome(&response, 50), OUTCOME_COMPLETED);
        buffer[at] ^= 1;
        read_split(text_span(&text), body + 10, start);
        cr_assert_eq(response_outcome(&response, 50), OUTCOME_WRONG_BYTES);
        buffer[at] ^= 1;
    }
}

Test(response, a_head_known_by_its_shape_means_what_parsing_would_give)
{
    char text[] = OK "Age: 12\r\nContent-Length: 25\r\nCache-Status: c; hit=?1; ttl=3\r\n\r\n";
    const struct span whole = {text, sizeof(text) - 1};
    static struct response_context fresh;
    read_split(whole, whole.length, 0);

    unsigned known = 0;
    for (size_t at = 0; at < whole.length; at++) {
        char original = text[at];
        for (unsigned byte = 0; byte < 256; byte++) {
            text[at] = (char)byte;
            const struct shape *shape = shapes_find(&context.shapes, whole);
            if (shape == NULL)
                continue;
            known += text[at] != original;
            struct span input = whole;
            fresh.shapes = (struct shapes){0};
            response_begin(&response, 0);
            cr_assert_eq(response_read(&response, &fresh, &input), RESPONSE_MORE);
            cr_assert(response.head.status == shape->meaning.status && response.received == 0 &&
                      response.head.cache == shape->meaning.cache &&
                      response.head.framing.length == shape->meaning.framing.length);
        }
        text[at] = original;
    }
    cr_assert_eq(known, 3 * 9, "the digits of Age and ttl may vary, and nothing else");
    cr_assert_null(shapes_find(&context.shapes, (struct span){text, whole.length - 1}));
}

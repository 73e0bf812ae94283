/* Which stored response, and which part of it, answers a request. */
#include "dataplane/base/random.h"
#include "dataplane/http/conditional.h"
#include "dataplane/http/range.h"
#include "dataplane/http/vary.h"
#include "tests/unit/http/support.h"

#define ENCODINGS "Accept-Encoding: "
#define EARLIER "Sun, 06 Nov 1994 08:49:36 GMT"
#define DATED "Last-Modified: " EARLIER "\nDate: " THEN_TEXT

Test(vary, requests_match_when_they_mean_the_same)
{
    static const struct {
        const char *vary, *first, *second;
        bool same;
    } cases[] = {
        {"", "A: 1", "A: 2", true},
        {"Vary: A", "A: 1\nB: 1", "a: 1\nB: 2", true},
        {"Vary: A", "A: x", "A: X", false},
        {"Vary: A", "A:", "", false},
        {"Vary: A", "A: 1 , 2", "A: 1\nA: 2", true},
        {"Vary: A", "A: 1, 2", "A: 2, 1", false},
        {"Vary: A", "A: \"1, 2\"", "A: \"1,2\"", false},
        {"Vary: B\nVary: a, A", "A: 1\nB: 2", "B: 2\nA: 1", true},
        {"Vary: A, B", "A: 1\nB: 2", "A: 2\nB: 1", false},
        {"Vary: A, B", "A: 1", "B: 1", false},
        {"Vary: Cookie", "Cookie: a=1, 2", "Cookie: a=1,2", false},
        {"Vary: Cookie", "Cookie: a\nCookie: b", "Cookie: a", false},
        {"Vary: Accept-Encoding", ENCODINGS "gzip, br", ENCODINGS "BR,gzip", true},
        {"Vary: Accept-Encoding", ENCODINGS "gzip", ENCODINGS "gzip;q=0", false},
        {"Vary: Accept-Encoding", ENCODINGS "gzip, deflate, br, zstd",
         ENCODINGS "zstd,gzip,deflate,br", true},
        {"Vary: Accept-Encoding", ENCODINGS "gzip, deflate, br", ENCODINGS "gzip,deflate,br", true},
        {"Vary: Accept-Encoding", ENCODINGS "gzip, deflate", ENCODINGS "gzip\n" ENCODINGS "deflate",
         true},
        {"Vary: Accept-Language", "Accept-Language: de ; q=0.5", "Accept-Language: de;q=0.5", true},
        {"Vary: A", "A: 1\nConnection: a", "A: 1", false},
        {"Vary: A", "A: 1\nConnection: a", "", true},
        {"Vary: X-Forwarded-Host", "X-Forwarded-Host: a", "", true},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct http_head *response = response_of(200, cases[i].vary);
        const struct http_head *second = get_with(cases[i].second);
        struct text *stored = blank();
        struct text *own = blank();
        struct text *derived = blank();
        cr_assert(http_write_selector(stored, response, get_with(cases[i].first)));
        cr_assert(http_write_selector(own, response, second));
        cr_assert(http_write_selector_like(derived, text_span(stored), second));
        cr_expect_eq(http_selector_matches(text_span(stored), second), cases[i].same, "case %zu",
                     i);
        cr_expect_eq(span_equals(text_span(stored), text_span(own)), cases[i].same, "case %zu", i);
        cr_expect(span_equals(text_span(derived), text_span(own)), "case %zu", i);
    }
}

Test(vary, some_requests_have_no_selector)
{
    struct text *cookie = blank();
    text_format(cookie, "Cookie: %0*d", HTTP_MAX_SELECTOR, 0);
    const struct http_head *request = get_with(cookie->data);
    cr_expect_not(http_write_selector(blank(), response_of(200, "Vary: Cookie"), request));
    cr_expect_not(http_write_selector(blank(), response_of(200, "Vary: *"), request));
    cr_expect_not(http_write_selector(blank(), response_of(200, "Vary: a b"), request));
}

Test(conditional, not_modified)
{
    static const struct {
        const char *stored, *request;
        bool holds;
    } cases[] = {
        {"ETag: \"a\"", "", false},
        {"ETag: \"a\"", "If-None-Match: \"b\", W/\"a\"", true},
        {"ETag: W/\"a\"", "If-None-Match: \"b\"\nIf-None-Match: \"a\"", true},
        {"ETag: \"a,b\"", "If-None-Match: \"c\\\",, \"a,b\"", true},
        {"ETag: \"a\"", "If-None-Match: \"A\"", false},
        {"", "If-None-Match: ,", false},
        {"", "If-None-Match: *", true},
        {DATED, "If-Modified-Since: " EARLIER, true},
        {DATED, "If-Modified-Since: Sun Nov  6 08:49:35 1994", false},
        {DATED, "If-Modified-Since: never", false},
        {DATED, "If-Modified-Since: " EARLIER "\nIf-None-Match: \"a\"", false},
        {"Date: " THEN_TEXT, "If-Modified-Since: " THEN_TEXT, true},
        {"Date: " THEN_TEXT, "If-Modified-Since: " EARLIER, false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        cr_expect_eq(
            http_not_modified(get_with(cases[i].request), response_of(200, cases[i].stored)),
            cases[i].holds, "case %zu", i);
    cr_expect_not(http_not_modified(get_with("If-None-Match: *"), response_of(404, "")));
}

Test(conditional, ranges_need_a_strong_validator)
{
    static const struct {
        const char *stored, *condition, *response;
        bool holds;
    } cases[] = {
        {"ETag: \"a\"", "If-Range: \"a\"", "ETag: \"a\"", true},
        {"ETag: \"a\"", "If-Range: \"b\"", "ETag: \"b\"", false},
        {"ETag: \"a\"", "If-Range:", "ETag: \"a\"\nContent-Encoding: gzip", false},
        {"ETag: W/\"a\"", "If-Range: W/\"a\"", "ETag: W/\"a\"", false},
        {"ETag: a", "If-Range: a", "ETag: a", false},
        {DATED, "If-Range: " EARLIER, DATED, true},
        {DATED, "If-Range: " THEN_TEXT, "", false},
        {"Last-Modified: " EARLIER "\nDate: " EARLIER, "If-Range: " EARLIER, DATED, false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct http_head *stored = response_of(200, cases[i].stored);
        cr_expect(http_if_range_holds(get_with(""), stored));
        cr_expect_eq(http_if_range_holds(get_with(cases[i].condition), stored), cases[i].holds,
                     "case %zu", i);
        cr_expect_eq(http_same_representation(stored, response_of(206, cases[i].response)),
                     cases[i].holds, "case %zu", i);
    }
}

Test(conditional, an_update_must_speak_of_the_stored_response)
{
    static const struct {
        const char *fields;
        unsigned status;
        bool matches;
    } cases[] = {
        {"", 304, true},
        {"ETag: \"a\"\nLast-Modified: " THEN_TEXT, 304, true},
        {"ETag: \"b\"", 304, false},
        {"Last-Modified: " THEN_TEXT, 304, false},
        {"ETag: W/\"a\"\nContent-Length: 5", 200, true},
        {"ETag: W/\"a\"\nContent-Length: 6", 200, false},
        {"ETag: W/\"a\"\nLast-Modified: " THEN_TEXT, 200, false},
        {"", 410, false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        cr_expect_eq(http_update_matches(response_of(200, "ETag: W/\"a\"\n" DATED), 5,
                                         response_of(cases[i].status, cases[i].fields)),
                     cases[i].matches, "case %zu", i);

    struct text *conditions = blank();
    http_write_conditions(conditions, response_of(200, "ETag: W/\"a\"\n" DATED));
    expect_lines(conditions, "If-None-Match: W/\"a\"\nIf-Modified-Since: " EARLIER "\n");
}

Test(range, selects_from_a_hundred_bytes)
{
    static const char *const cases[][2] = {
        {"bytes=0-0", "0-1 "},
        {"Bytes=90-", "90-100 "},
        {"bytes=90-99999999999999999999999", "90-100 "},
        {"bytes=-10", "90-100 "},
        {"bytes=-500", "0-100 "},
        {"bytes=50-59, 200-, 0-9", "50-60 0-10 "},
        {"bytes=0-9,40-49,20-29,10-19", "0-30 40-50 "},
        {"bytes=0-,0-,0-", "0-100 "},
        {"bytes=100-", "416"},
        {"bytes=-0", "416"},
        {"bytes=5-4", "200"},
        {"bytes=0-1,x", "200"},
        {"bytes=-", "200"},
        {"bytes=", "200"},
        {"pages=0-1", "200"},
        {"bytes=0-,0-,0-,0-,0-,0-,0-,0-,0-,0-,0-,0-,0-,0-,0-,0-,0-", "200"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct text *field = blank();
        struct text *got = blank();
        struct http_ranges ranges;
        text_format(field, "Range: %s", cases[i][0]);
        enum http_range_answer answer = http_select_ranges(get_with(field->data), 100, &ranges);
        if (answer != HTTP_RANGE_PARTIAL)
            text_add_number(got, answer == HTTP_RANGE_WHOLE ? 200 : 416);
        for (unsigned k = 0; k < ranges.count; k++)
            text_format(got, "%d-%d ", (int)ranges.parts[k].start, (int)ranges.parts[k].end);
        expect_span(text_span(got), cases[i][1]);
    }
}

Test(range, merged_parts_hold_each_byte_that_was_asked_for_once)
{
    struct random random = random_seeded(3);
    for (int round = 0; round < 2000; round++) {
        struct text *field = blank();
        uint64_t asked = 0;
        text_add(field, SPAN("Range: bytes="));
        for (uint64_t count = 1 + random_below(&random, HTTP_MAX_RANGES); count > 0; count--) {
            int first = (int)random_below(&random, 56);
            int length = 1 + (int)random_below(&random, 8);
            text_format(field, "%d-%d,", first, first + length - 1);
            asked |= ((1ULL << length) - 1) << first;
        }
        struct http_ranges ranges;
        http_select_ranges(get_with(field->data), 64, &ranges);
        for (unsigned k = 0; k < ranges.count; k++)
            asked -= (1ULL << ranges.parts[k].end) - (1ULL << ranges.parts[k].start);
        cr_assert_eq(asked, 0, "%s", field->data);
    }
}

Test(range, finds_the_start_before_the_length_is_known)
{
    uint64_t start;
    cr_expect(http_range_start(get_with("Range: bytes=7000000000-,0-1"), &start));
    cr_expect_eq(start, 7000000000);
    cr_expect(http_range_start(get_with("Range: bytes=-1"), &start));
    cr_expect_eq(start, HTTP_LENGTH_UNKNOWN);
    cr_expect_not(http_range_start(request_of("HEAD / HTTP/1.1", "Range: bytes=0-1"), &start));
}

Test(range, reads_content_range)
{
    struct http_range range;
    uint64_t length;
    cr_assert(http_content_range(response_of(206, "Content-Range: bytes 2-4/5"), &range, &length));
    cr_expect(range.start == 2 && range.end == 5 && length == 5);
    const char *wrong[] = {"",
                           "Content-Range: bytes */5",
                           "Content-Range: bytes 2-5/5",
                           "Content-Range: bytes 3-2/5",
                           "Content-Range: bytes 2-4/5x",
                           "Content-Range: bytes 0-1/99999999999999999999",
                           "Content-Range: bytes 2-4/5\nContent-Length: 2"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        cr_expect_not(http_content_range(response_of(206, wrong[i]), &range, &length), "%s",
                      wrong[i]);
}

Test(range, writes_fields_and_multipart_bodies)
{
    struct text *text = blank();
    http_write_range(text, (struct http_range){5, 10});
    http_write_range(text, (struct http_range){5, HTTP_LENGTH_UNKNOWN});
    http_write_unsatisfied_range(text, 9);
    expect_lines(text, "Range: bytes=5-9\nRange: bytes=5-\nContent-Range: bytes */9\n");

    struct http_multipart multipart = {77, 9, SPAN("text/plain")};
    struct http_ranges ranges = {2, {{0, 2}, {7, 9}}};
    text = blank();
    for (unsigned i = 0; i < ranges.count; i++) {
        http_write_part_head(text, &multipart, ranges.parts[i]);
        text_add(text, SPAN("ab"));
    }
    http_write_parts_end(text, &multipart);
    cr_expect_eq(http_multipart_length(&multipart, &ranges), text->length);
    expect_lines(text, "\n--77\nContent-Type: text/plain\nContent-Range: bytes 0-1/9\n\nab"
                       "\n--77\nContent-Type: text/plain\nContent-Range: bytes 7-8/9\n\nab"
                       "\n--77--\n");
}

#include <time.h>

#include "dataplane/base/random.h"
#include "dataplane/http/date.h"
#include "dataplane/http/target.h"
#include "tests/unit/http/support.h"

Test(target, forms)
{
    static const struct {
        const char *line, *fields, *host, *path, *query;
        enum http_target_form form;
        uint16_t port;
    } cases[] = {
        {"GET /a/b?c?d HTTP/1.1", "Host: a.test", "a.test", "/a/b", "?c?d", HTTP_TARGET_ORIGIN, 0},
        {"GET //a HTTP/1.1", "Host: A.Test.:8080", "a.test", "//a", "", HTTP_TARGET_ORIGIN, 8080},
        {"GET / HTTP/1.1", "Host: [2001:DB8::1]:", "[2001:db8::1]", "/", "", HTTP_TARGET_ORIGIN, 0},
        {"GET / HTTP/1.0", "", "", "/", "", HTTP_TARGET_ORIGIN, 0},
        {"GET HTTP://B.test:81/x HTTP/1.1", "Host: a", "b.test", "/x", "", HTTP_TARGET_ABSOLUTE,
         81},
        {"GET https://b?q/r HTTP/1.1", "Host: a:1", "b", "/", "?q/r", HTTP_TARGET_ABSOLUTE, 0},
        {"OPTIONS * HTTP/1.1", "Host: a", "a", "*", "", HTTP_TARGET_ASTERISK, 0},
        {"CONNECT b:443 HTTP/1.1", "Host: a", "b", "", "", HTTP_TARGET_AUTHORITY, 443},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct http_target target;
        cr_assert_eq(http_request_target(request_of(cases[i].line, cases[i].fields), &target), 0);
        expect_span(target.host, cases[i].host);
        expect_span(target.path, cases[i].path);
        expect_span(target.query, cases[i].query);
        cr_expect(target.form == cases[i].form && target.port == cases[i].port, "case %zu", i);
    }
}

Test(target, refuses_a_doubtful_host)
{
    const char *cases[] = {
        "",          "Host:",         "Host: a\nHost: a", "Host: a, b", "Host: a b", "Host: u@a",
        "Host: a/b", "Host: a:65536", "Host: a:80:80",    "Host: a:-1", "Host: :80", "Host: [::1",
        "Host: [a]", "Host: [::1]x",  "Host: a%2eb",      "Host: .",
    };
    struct http_target target;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        cr_expect_eq(http_request_target(get_with(cases[i]), &target), -HTTP_FAULT_HOST, "%s",
                     cases[i]);
    struct text *long_host = blank();
    text_format(long_host, "Host: A%0*d", HTTP_MAX_HOST, 0);
    cr_expect_eq(http_request_target(get_with(long_host->data), &target), -HTTP_FAULT_HOST);
}

Test(target, refuses_a_form_that_does_not_fit)
{
    const char *cases[] = {"GET * HTTP/1.1",           "GET a HTTP/1.1",
                           "GET ftp://a/ HTTP/1.1",    "GET http:///a HTTP/1.1",
                           "GET http://u@a/ HTTP/1.1", "GET http://a\\b/ HTTP/1.1",
                           "CONNECT / HTTP/1.1",       "CONNECT a HTTP/1.1"};
    struct http_target target;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        cr_expect_eq(http_request_target(request_of(cases[i], "Host: a"), &target),
                     -HTTP_FAULT_TARGET, "%s", cases[i]);
}

Test(target, resolves_references_on_the_same_host_only)
{
    static const char *const cases[][2] = {
        {"", "/x/y/z?q"},
        {"#top", "/x/y/z?q"},
        {"?r", "/x/y/z?r"},
        {"w", "/x/y/w"},
        {"w/a:b?c:d", "/x/y/w/a:b?c:d"},
        {".", "/x/y/"},
        {"../w/./v/..", "/x/w/"},
        {"../../../../w", "/w"},
        {"/w//v", "/w//v"},
        {"//A.test/w", "/w"},
        {"https://a.test:8443", "/"},
        {"http://b.test/w", NULL},
        {"//b.test/w", NULL},
        {"http://a.test@b.test/", NULL},
        {"mailto:a.test", NULL},
        {"/w v", NULL},
    };
    struct http_target base;
    cr_assert_eq(http_parse_url(SPAN("http://a.test/x/y/z?q"), &base), 0);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct text *out = blank();
        bool resolved = http_resolve_reference(out, &base, span_of(cases[i][0]));
        cr_expect_eq(resolved, cases[i][1] != NULL, "%s", cases[i][0]);
        if (cases[i][1])
            expect_span(text_span(out), cases[i][1]);
    }
    cr_expect_not(http_resolve_reference(blank(), &base, (struct span){0}));
}

Test(target, only_a_successful_unsafe_request_invalidates)
{
    cr_expect(http_invalidates(HTTP_POST, 303) && http_invalidates(HTTP_METHOD_OTHER, 200));
    cr_expect_not(http_invalidates(HTTP_DELETE, 404) || http_invalidates(HTTP_OPTIONS, 200) ||
                  http_invalidates(HTTP_PUT, 100));
}

Test(date, reads_the_three_forms)
{
    const char *cases[] = {THEN_TEXT, "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994",
                           "SUN, 06 nov 1994 08:49:37 gmt"};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int64_t seconds = 0;
        cr_expect(http_parse_date(span_of(cases[i]), &seconds) && seconds == THEN, "%s", cases[i]);
    }
}

Test(date, refuses_anything_else)
{
    const char *cases[] = {
        "",
        "0",
        "Sun, 06 Nov 1994 08:49:37 CET",
        "Sun, 06 Nov 1994 08:49:37 GMT+1",
        "Sun, 6 Nov 1994 08:49:37 GMT",
        "Sun, 06 Nov 94 08:49:37 GMT",
        "Sun, 00 Nov 1994 08:49:37 GMT",
        "Sun, 06 Nov 1994 24:00:00 GMT",
        "Mon, 29 Feb 2100 00:00:00 GMT",
    };
    int64_t seconds;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        cr_expect_not(http_parse_date(span_of(cases[i]), &seconds), "%s", cases[i]);
}

Test(date, agrees_with_the_c_library)
{
    struct random random = random_seeded(2);
    for (int round = 0; round < 20000; round++) {
        time_t moment = (time_t)random_below(&random, round % 2 ? 1ULL << 32 : 253402300800);
        char expected[64];
        struct tm parts;
        strftime(expected, sizeof(expected), "%a, %d %b %Y %T GMT", gmtime_r(&moment, &parts));
        struct text *text = blank();
        http_write_date(text, moment);
        int64_t seconds;
        if (!span_equals(text_span(text), span_of(expected)) ||
            !http_parse_date(text_span(text), &seconds) || seconds != moment)
            cr_assert_fail("%s", expected);
    }
}

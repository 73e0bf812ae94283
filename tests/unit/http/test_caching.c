#include "dataplane/http/caching.h"
#include "tests/unit/http/support.h"

/* Every response arrives at THEN, soon after the monotonic clock began. */
#define ARRIVAL (5 * SECOND)
#define AFTER(seconds) (ARRIVAL + (uint64_t)((seconds)*SECOND))

#define CC "Cache-Control: "
#define CDN "CDN-Cache-Control: "
#define MINUTE_AGO "Sun, 06 Nov 1994 08:48:37 GMT"
#define IN_A_MINUTE "Sun, 06 Nov 1994 08:50:37 GMT"

static struct http_freshness freshness;

static struct http_request_rules rules_of(const struct http_head *request)
{
    struct http_request_rules rules;
    http_read_request_rules(request, &rules);
    return rules;
}

static enum http_storability assess_with(struct http_exchange exchange,
                                         const struct http_head *request,
                                         const struct http_head *response)
{
    struct http_request_rules rules = rules_of(request);
    exchange.request = &rules;
    exchange.sent = exchange.sent ? exchange.sent : ARRIVAL;
    exchange.received = ARRIVAL;
    exchange.wall = THEN * SECOND;
    return http_assess(response, &exchange, &freshness);
}

static enum http_storability assess(const char *request, unsigned status, const char *response)
{
    return assess_with((struct http_exchange){0}, get_with(request), response_of(status, response));
}

static void store(const char *fields)
{
    cr_assert_eq(assess("", 200, fields), HTTP_STORABLE, "%s", fields);
}

Test(caching, storability)
{
    static const struct {
        const char *request, *response;
        unsigned status;
        enum http_storability expected;
    } cases[] = {
        {"", CC "max-age=9", 200, HTTP_STORABLE},
        {"", CC "max-age=9", 503, HTTP_STORABLE},
        {"", CC "max-age=9\nSet-Cookie: a=b", 200, HTTP_STORABLE},
        {"", "ETag: \"a\"", 200, HTTP_STORABLE},
        {"", "", 200, HTTP_UNSTORABLE_NO_LIFETIME},
        {"", CC "no-cache, max-age=9", 200, HTTP_UNSTORABLE_NO_LIFETIME},
        {"", "Last-Modified: " MINUTE_AGO, 404, HTTP_STORABLE},
        {"", "Last-Modified: " MINUTE_AGO, 302, HTTP_UNSTORABLE_STATUS},
        {"", CC "public\nLast-Modified: " MINUTE_AGO, 302, HTTP_STORABLE},
        {"", CC "max-age=9", 304, HTTP_UNSTORABLE_STATUS},
        {"", CC "max-age=9", 412, HTTP_UNSTORABLE_STATUS},
        {"", CC "max-age=9", 416, HTTP_UNSTORABLE_STATUS},
        {"", CC "max-age=9", 429, HTTP_UNSTORABLE_STATUS},
        {"", CC "max-age=9\n" CC "NO-STORE", 200, HTTP_UNSTORABLE_NO_STORE},
        {"", CC "max-age=9, x=\"no-store, private\"", 200, HTTP_STORABLE},
        {"", CC "max-age=9, x=\"open, no-store", 200, HTTP_UNSTORABLE_NO_STORE},
        {"", CC "max-age=9, no-store, must-understand", 200, HTTP_STORABLE},
        {"", CC "max-age=9, must-understand", 277, HTTP_UNSTORABLE_STATUS},
        {"", CC "max-age=9, public, private", 200, HTTP_UNSTORABLE_PRIVATE},
        {"", CC "max-age=9, private=\"X-User, Set-Cookie\"", 200, HTTP_STORABLE},
        {"", CC "max-age=9, private=\"X-User\", private", 200, HTTP_UNSTORABLE_PRIVATE},
        {"", CC "max-age=9, private=\"\"", 200, HTTP_UNSTORABLE_PRIVATE},
        {"", CC "max-age=9, private=\"Vary\"", 200, HTTP_UNSTORABLE_PRIVATE},
        {CC "no-store", CC "max-age=9", 200, HTTP_UNSTORABLE_REQUEST},
        {"Authorization: a", CC "max-age=9", 200, HTTP_UNSTORABLE_AUTHORIZATION},
        {"Authorization: a", CC "max-age=9, public", 200, HTTP_STORABLE},
        {"Authorization: a", CC "max-age=9, must-revalidate", 200, HTTP_STORABLE},
        {"Authorization: a", CC "s-maxage=9", 200, HTTP_STORABLE},
        {"", CC "max-age=9\nVary: a\nVary: *", 200, HTTP_UNSTORABLE_VARY},
        {"", CC "max-age=9\nVary: X-Forwarded-For", 200, HTTP_UNSTORABLE_VARY},
        {"", CC "max-age=9\nContent-Range: bytes 0-1/9", 206, HTTP_STORABLE},
        {"", CC "max-age=9\nContent-Range: bytes 0-1/*", 206, HTTP_UNSTORABLE_PARTIAL},
        {"", CC "max-age=9", 206, HTTP_UNSTORABLE_PARTIAL},
        {"", CC "no-store\n" CDN "max-age=9", 200, HTTP_STORABLE},
        {"", CC "max-age=9\n" CDN "private", 200, HTTP_UNSTORABLE_PRIVATE},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        enum http_storability got = assess(cases[i].request, cases[i].status, cases[i].response);
        cr_expect_eq(got, cases[i].expected, "case %zu: %s", i, http_storability_name(got));
    }
}

Test(caching, a_post_is_stored_only_if_it_stands_for_its_url)
{
    struct http_target target;
    cr_assert_eq(http_parse_url(SPAN("http://a/b?c"), &target), 0);
    struct http_exchange exchange = {.target = &target};
    const struct http_head *post = request_of("POST /b?c HTTP/1.1", "");
    const struct http_head *itself = response_of(200, CC "max-age=9\nContent-Location: b?c");
    cr_expect_eq(assess_with(exchange, post, itself), HTTP_STORABLE);
    cr_expect_eq(assess_with(exchange, request_of("PUT /b?c HTTP/1.1", ""), itself),
                 HTTP_UNSTORABLE_METHOD);
    const char *others[] = {CC "max-age=9", CC "max-age=9\nContent-Location: /b",
                            "ETag: \"a\"\nContent-Location: /b?c"};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        cr_expect_eq(assess_with(exchange, post, response_of(200, others[i])),
                     HTTP_UNSTORABLE_METHOD);
}

Test(caching, lifetimes)
{
    static const struct {
        const char *fields;
        uint32_t lifetime;
    } cases[] = {
        {CC "max-age=7, s-maxage=3", 3},
        {CC "max-age=7, max-age=3", 7},
        {CC "Max-Age=\"007\"\nExpires: " IN_A_MINUTE, 7},
        {CC "max-age=99999999999999999999999", HTTP_MAX_SECONDS},
        {CC "max-age=-7\nExpires: " IN_A_MINUTE, 0},
        {CC "max-age=7s", 0},
        {CC "max-age =7", 0},
        {CC "max-age=7, no-cache", 0},
        {CC "max-age=7, no-cache=X-User", 7},
        {"Expires: " IN_A_MINUTE, 60},
        {"Expires: " IN_A_MINUTE "\nDate: " MINUTE_AGO, 120},
        {"Expires: " IN_A_MINUTE "\nDate: soon", 60},
        {"Expires: " IN_A_MINUTE "\nExpires: " IN_A_MINUTE, 0},
        {"Expires: 0\nLast-Modified: " MINUTE_AGO, 0},
        {"Last-Modified: " MINUTE_AGO, 6},
        {"Last-Modified: " IN_A_MINUTE, 0},
        {"Last-Modified: Thu, 01 Jan 1970 00:00:00 GMT", 86400},
        {CC "max-age=7\n" CDN "max-age=1, max-age=3", 3},
        {CC "max-age=7\n" CDN "a=(1 \"b\\\"\";c);d=:AA==:, e=-1.5\n" CDN "max-age=3;f=g/h", 3},
        {CC "max-age=7\n" CDN "max-age=3, no-cache=?0", 3},
        {CC "max-age=7\n" CDN "max-age=\"3\"", 0},
        {CC "max-age=7\n" CDN "other\nExpires: " IN_A_MINUTE, 0},
        {CC "max-age=7\n" CDN, 7},
        {CC "max-age=7\n" CDN "Max-Age=3", 7},
        {CC "max-age=7\n" CDN "max-age=3,", 7},
        {CC "max-age=7\n" CDN "max-age=3 a", 7},
        {CC "max-age=7\n" CDN "max-age=3, a=(1", 7},
        {CC "max-age=7\n" CDN "max-age=3, a=\"\\n\"", 7},
        {CC "max-age=7\n" CDN "max-age=1234567890123456", 7},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct text *fields = blank();
        text_format(fields, "ETag: \"a\"\n%s", cases[i].fields);
        store(fields->data);
        cr_expect_eq(freshness.lifetime, cases[i].lifetime, "%s: %u", cases[i].fields,
                     freshness.lifetime);
    }
}

Test(caching, a_fixed_lifetime_fills_only_a_silence)
{
    struct http_exchange fixed = {.has_lifetime = true, .lifetime = 300 * SECOND};
    const struct http_head *get = get_with("");
    cr_assert_eq(assess_with(fixed, get, response_of(200, "")), HTTP_STORABLE);
    cr_expect(freshness.lifetime == 300 && !freshness.stated);
    cr_assert_eq(assess_with(fixed, get, response_of(200, CC "max-age=7")), HTTP_STORABLE);
    cr_expect(freshness.lifetime == 7 && freshness.stated);
    cr_expect_neq(assess_with(fixed, get, response_of(200, CC "no-cache")), HTTP_STORABLE);
    cr_expect_neq(assess_with(fixed, get, response_of(500, "")), HTTP_STORABLE);
}

Test(caching, ages)
{
    static const struct {
        const char *fields;
        uint32_t age;
    } cases[] = {
        {CC "max-age=9", 2},
        {CC "max-age=9\nAge: 100, 3\nAge: 4", 102},
        {CC "max-age=9\nAge: 1.5", 2},
        {CC "max-age=9\nAge: 99999999999", HTTP_MAX_SECONDS},
        {CC "max-age=9\nAge: 3\nDate: " MINUTE_AGO, 61},
        {CC "max-age=9\nDate: " IN_A_MINUTE, 2},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        store(cases[i].fields);
        cr_expect_eq(http_age(&freshness, AFTER(2.5)), cases[i].age, "%s", cases[i].fields);
    }
    struct http_exchange slow = {.sent = ARRIVAL - 3 * SECOND};
    assess_with(slow, get_with(""), response_of(200, CC "max-age=9\nAge: 1"));
    cr_expect_eq(http_age(&freshness, ARRIVAL), 4);
}

#define WINDOW CC "max-age=10, stale-while-revalidate=5"

Test(caching, decisions)
{
    static const struct {
        const char *response, *request;
        double age;
        enum http_use use;
    } cases[] = {
        {CC "max-age=10", "", 9.9, HTTP_USE_FRESH},
        {CC "max-age=10", "", 10, HTTP_USE_VALIDATE},
        {CC "max-age=10", CC "no-cache", 0, HTTP_USE_VALIDATE},
        {CC "max-age=10", "Pragma: no-cache", 0, HTTP_USE_VALIDATE},
        {CC "max-age=10", "Pragma: no-cache\n" CC "other", 0, HTTP_USE_FRESH},
        {CC "max-age=10", CC "no-store", 0, HTTP_USE_FRESH},
        {CC "max-age=10", CC "max-age=0", 0.1, HTTP_USE_VALIDATE},
        {CC "max-age=10", CC "max-age=5", 4.9, HTTP_USE_FRESH},
        {CC "max-age=10", CC "max-age=5", 5.1, HTTP_USE_VALIDATE},
        {CC "max-age=10", CC "min-fresh=5", 4.9, HTTP_USE_FRESH},
        {CC "max-age=10", CC "min-fresh=5", 5.1, HTTP_USE_VALIDATE},
        {CC "max-age=10", CC "max-stale=5", 14.9, HTTP_USE_STALE},
        {CC "max-age=10", CC "max-stale=5", 15.1, HTTP_USE_VALIDATE},
        {CC "max-age=10", CC "max-stale", 1e6, HTTP_USE_STALE},
        {CC "max-age=10, must-revalidate", CC "max-stale", 11, HTTP_USE_VALIDATE},
        {CC "s-maxage=10", CC "max-stale", 11, HTTP_USE_VALIDATE},
        {"ETag: \"a\"", CC "max-stale", 0, HTTP_USE_VALIDATE},
        {WINDOW, "", 14.9, HTTP_USE_REVALIDATE},
        {WINDOW, "", 15, HTTP_USE_VALIDATE},
        {WINDOW, CC "max-age=60", 11, HTTP_USE_VALIDATE},
        {WINDOW ", s-maxage=10", "", 11, HTTP_USE_REVALIDATE},
        {WINDOW ", proxy-revalidate", "", 11, HTTP_USE_VALIDATE},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        store(cases[i].response);
        struct http_request_rules rules = rules_of(get_with(cases[i].request));
        struct http_decision decision = http_decide(&freshness, &rules, AFTER(cases[i].age));
        cr_expect_eq(decision.use, cases[i].use, "case %zu", i);
        cr_expect_eq(decision.ttl, (int64_t)freshness.lifetime - (int64_t)cases[i].age);
    }
    cr_expect(rules_of(get_with(CC "only-if-cached")).only_if_cached);
}

Test(caching, stale_on_error)
{
    static const struct {
        const char *response, *request;
        unsigned age, status;
        bool served;
    } cases[] = {
        {CC "max-age=10", "", 9999, 0, true},
        {CC "max-age=10", "", 11, 503, false},
        {CC "max-age=10", CC "no-cache", 11, 0, false},
        {CC "max-age=10", CC "max-age=0", 5, 503, true},
        {CC "max-age=10", CC "stale-if-error=5", 14, 500, true},
        {CC "max-age=10, stale-if-error=5", "", 14, 503, true},
        {CC "max-age=10, stale-if-error=5", "", 14, 404, false},
        {CC "max-age=10, stale-if-error=5", "", 14, 501, false},
        {CC "max-age=10, stale-if-error=5", "", 15, 0, false},
        {CC "max-age=10, stale-if-error=5, must-revalidate", CC "stale-if-error=5", 11, 0, false},
        {CC "max-age=10, proxy-revalidate", "", 11, 0, false},
        {CC "s-maxage=10", "", 11, 0, false},
        {CC "no-cache\nETag: \"a\"", "", 0, 0, false},
        {"ETag: \"a\"", "", 0, 0, false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        store(cases[i].response);
        struct http_request_rules rules = rules_of(get_with(cases[i].request));
        bool served =
            http_may_serve_on_error(&freshness, &rules, cases[i].status, AFTER(cases[i].age));
        cr_expect_eq(served, cases[i].served, "case %zu", i);
    }
}

Test(caching, tags)
{
    const struct http_head *stored =
        response_of(200, "Surrogate-Key: red  green\nCache-Tag: a b, c\nSurrogate-Key: blue");
    const char *listed[] = {"red", "green", "blue", "a b", "c"};
    const char *unlisted[] = {"", "re", "Red", "red green", "a"};
    for (size_t i = 0; i < COUNT_OF(listed); i++) {
        cr_expect(http_has_tag(stored, span_of(listed[i])), "%s", listed[i]);
        cr_expect_not(http_has_tag(stored, span_of(unlisted[i])), "%s", unlisted[i]);
    }
}

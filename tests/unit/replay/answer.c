#include "tools/replay/answer.h"
#include "dataplane/http/parser.h"
#include "tests/unit/replay/fixture.h"

static struct catalogue catalogue;
static struct answerer answerer;
static struct http_head response;
static char output[ANSWER_TEXT_SIZE];

static void start(void)
{
    cr_assert_eq(PARSE("--origin", "127.0.0.1", "--path", "/object/1/x", "--size", "77", "--path",
                       "/private", "--uncacheable"),
                 OPTIONS_RUN);
    cr_assert_eq(catalogue_load(&catalogue, &settings.workload, &failure), 0);
    answerer = (struct answerer){.workload = &settings.workload,
                                 .catalogue = &catalogue,
                                 .cache_control = SPAN("max-age=5")};
}

static void finish(void)
{
    catalogue_release(&catalogue);
}

TestSuite(answer, .init = start, .fini = finish);

static struct answer ask(const char *line, const char *fields, unsigned status)
{
    static struct http_head request;
    char input[512];
    snprintf(input, sizeof(input), "%s HTTP/1.1\r\nHost: a\r\n%s\r\n", line, fields);
    cr_assert_gt(http_parse_request(&request, span_of(input), (struct http_limits){KIB, KIB}), 0);
    memset(output, 0, sizeof(output));
    struct text out = text_in(output, sizeof(output) - 1);
    struct answer answer = answer_request(&answerer, &request, &out);
    cr_assert_gt(http_parse_response(&response, text_span(&out), KIB), 0);
    cr_assert_eq(response.status, status, "%s: %s", line, output);
    return answer;
}

Test(answer, objects_have_their_size_and_cacheability)
{
    struct answer answer = ask("GET /object/5000000000/a?b", "", 200);
    cr_assert(answer.length == 5000000000 && answer.keep_alive);
    cr_assert_eq(answer.position, content_start(SPAN("/object/5000000000/a?b")));
    cr_assert_not_null(strstr(output, "Cache-Control: max-age=5\r\n"));
    cr_assert_eq(ask("GET /object/1/x", "", 200).length, 77);
    cr_assert_eq(ask("GET /uncacheable/0/a", "", 200).length, 0);
    cr_assert_not_null(strstr(output, "no-store"));
    cr_assert_eq(ask("GET /private", "", 200).length, CONTENT_DEFAULT_SIZE);
    cr_assert_not_null(strstr(output, "no-store"));
    cr_assert_eq(ask("HEAD /object/9/a", "", 200).length, 0);
    cr_assert_not_null(strstr(output, "Content-Length: 9\r\n"));
}

Test(answer, ranges_and_conditions_are_honoured)
{
    struct answer whole = ask("GET /object/100/a", "", 200);
    struct span tag = http_value(&response, HTTP_FIELD_ETAG);
    char condition[96];
    snprintf(condition, sizeof(condition), "If-None-Match: %.*s\r\n", (int)tag.length, tag.data);
    cr_assert_eq(ask("GET /object/100/a", condition, 304).length, 0);
    ask("GET /object/100/b", condition, 200);

    struct answer part = ask("GET /object/100/a", "Range: bytes=90-\r\n", 206);
    cr_assert(part.position == whole.position + 90 && part.length == 10);
    cr_assert_eq(ask("GET /object/100/a", "Range: bytes=100-\r\n", 416).length, 0);
    cr_assert_eq(ask("GET /object/100/a", "Range: bytes=9-\r\nIf-Range: \"x\"\r\n", 200).length,
                 100);
}

Test(answer, refusals_are_counted_and_the_counts_are_not)
{
    ask("GET /object/12", "", 404);
    ask("GET /object//a", "", 404);
    ask("GET /object/99999999999999999999/a", "", 404);
    cr_assert_not(ask("POST /object/1/a", "Content-Length: 3\r\n", 405).keep_alive);
    cr_assert_not(ask("GET /object/1/a", "Connection: close\r\n", 200).keep_alive);
    ask("GET /_stats", "", 200);
    cr_assert_not_null(strstr(output, "{\"requests\": 5, \"refused\": 4,"), "%s", output);
}

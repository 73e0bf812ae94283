#include <sys/mman.h>
#include <unistd.h>

#include "dataplane/base/random.h"
#include "dataplane/http/list.h"
#include "tests/unit/http/support.h"
#include "tests/unit/http/variants.h"

static struct http_head head;

#define BROWSER                                                                                    \
    "GET /film/part-17.ts?quality=high HTTP/1.1\r\n"                                               \
    "hOsT: video.example\r\n"                                                                      \
    "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0\r\n"       \
    "A-Name-That-Is-Longer-Than-Any-Vector-Register:\t padded\tvalue \t\r\n"                       \
    "Via: 1.1 first\r\n"                                                                           \
    "Empty:\r\n"                                                                                   \
    "Via:1.1 second, , \"a,b\"\r\n"                                                                \
    "\r\n"
#define RESPONSE "HTTP/1.0 404 Not\tHere \r\nContent-Length: 12\r\nETag: \"\xfc\"\r\n\r\n"

static int parse_request(struct span input)
{
    return parse_with_all(&head, input, LIMITS, true);
}

Test(parser, reads_a_request_and_stops_at_its_end)
{
    cr_assert_eq(parse_request(SPAN(BROWSER "GET /next")), sizeof(BROWSER) - 1);
    cr_expect(head.method == HTTP_GET && head.version == 11 && head.field_count == 6);
    expect_span(head.method_name, "GET");
    expect_span(head.target, "/film/part-17.ts?quality=high");
    expect_span(http_value(&head, HTTP_FIELD_HOST), "video.example");
    expect_span(head.fields[2].value, "padded\tvalue");
    expect_span(http_next_named(&head, SPAN("EMPTY"), NULL)->value, "");
    cr_expect_eq(head.present, HTTP_BIT(HOST) | HTTP_BIT(USER_AGENT) | HTTP_BIT(VIA));
    cr_expect_eq(head.repeated, HTTP_BIT(VIA));
    cr_expect_null(http_single_value(&head, HTTP_FIELD_VIA).data);

    struct http_list list = http_list_named(&head, SPAN("via"));
    const char *members[] = {"1.1 first", "1.1 second", "\"a,b\""};
    struct span member;
    for (size_t i = 0; i < COUNT_OF(members); i++) {
        cr_assert(http_list_next(&list, &member));
        expect_span(member, members[i]);
    }
    cr_expect_not(http_list_next(&list, &member));
}

Test(parser, reads_responses)
{
    cr_assert_eq(parse_with_all(&head, SPAN(RESPONSE "body"), LIMITS, false), sizeof(RESPONSE) - 1);
    cr_expect(head.status == 404 && head.version == 10);
    expect_span(head.reason, "Not\tHere ");
    expect_span(http_value(&head, HTTP_FIELD_ETAG), "\"\xfc\"");
    expect_span(head_of(SPAN("HTTP/1.1 200\r\n\r\n"))->reason, "");
}

Test(parser, knows_methods_by_case_and_skips_empty_lines)
{
    cr_expect_eq(request_of("\r\n\r\nDELETE / HTTP/1.1", "")->method, HTTP_DELETE);
    cr_expect_eq(request_of("get / HTTP/1.1", "")->method, HTTP_METHOD_OTHER);
    cr_expect_eq(request_of("M-SEARCH / HTTP/1.9", "")->version, 11);
}

Test(parser, knows_each_name_and_no_near_miss)
{
    static const char *const names[] = {
#define X(id, name) [HTTP_FIELD_##id] = (name),
        HTTP_FIELDS(X)
#undef X
    };
    for (unsigned id = 1; id < HTTP_FIELD_ID_COUNT; id++) {
        char name[64];
        struct span span = {name, strlen(names[id])};
        memcpy(name, names[id], span.length);
        for (size_t at = 0; at < span.length; at++) {
            for (int c = ' '; c < 256; c++) {
                name[at] = (char)c;
                if ((http_field_id_of(span) == id) != (ascii_lower(name[at]) == names[id][at]))
                    cr_assert_fail("%.*s", (int)span.length, name);
            }
            name[at] = names[id][at];
        }
    }
}

struct refusal {
    const char *input;
    int fault;
};

static void expect_refusals(const struct refusal *cases, size_t count, bool is_request)
{
    for (size_t i = 0; i < count; i++) {
        struct text *text = blank();
        text_add(text, span_of(cases[i].input));
        for (int padded = 0; padded < 2; padded++) {
            int result = parse_with_all(&head, text_span(text), LIMITS, is_request);
            cr_expect_eq(result, -cases[i].fault, "%s: %d", cases[i].input, result);
            text_format(text, "%64s", "");
        }
    }
}

Test(parser, refuses_a_request_at_its_first_wrong_byte)
{
    static const struct refusal cases[] = {
        {"\x16", HTTP_FAULT_METHOD},
        {" ", HTTP_FAULT_METHOD},
        {"\n", HTTP_FAULT_METHOD},
        {"GET\t", HTTP_FAULT_METHOD},
        {"AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA", HTTP_FAULT_METHOD},
        {"\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r", HTTP_FAULT_METHOD},
        {"\rG", HTTP_FAULT_LINE_ENDING},
        {"GET  ", HTTP_FAULT_TARGET},
        {"GET /a#", HTTP_FAULT_TARGET},
        {"GET /\x7f", HTTP_FAULT_TARGET},
        {"GET /\r", HTTP_FAULT_TARGET},
        {"GET /a b", HTTP_FAULT_VERSION},
        {"GET / h", HTTP_FAULT_VERSION},
        {"GET / HTTP/1.11", HTTP_FAULT_VERSION},
        {"GET / HTTP/1.1 ", HTTP_FAULT_VERSION},
        {"PRI * HTTP/2.0", HTTP_FAULT_VERSION_UNSUPPORTED},
        {"GET / HTTP/1.1\n", HTTP_FAULT_LINE_ENDING},
        {"GET / HTTP/1.1\r\n\n", HTTP_FAULT_LINE_ENDING},
        {"GET / HTTP/1.1\r\nA: b\n", HTTP_FAULT_LINE_ENDING},
        {"GET / HTTP/1.1\r\nA: b\rc", HTTP_FAULT_LINE_ENDING},
        {"GET / HTTP/1.1\r\nA: b\x01", HTTP_FAULT_FIELD_VALUE},
        {"GET / HTTP/1.1\r\nA ", HTTP_FAULT_FIELD_NAME},
        {"GET / HTTP/1.1\r\nA\r", HTTP_FAULT_FIELD_NAME},
        {"GET / HTTP/1.1\r\n:", HTTP_FAULT_FIELD_NAME},
        {"GET / HTTP/1.1\r\n\x0b", HTTP_FAULT_FIELD_NAME},
        {"GET / HTTP/1.1\r\n ", HTTP_FAULT_FIELD_FOLDED},
        {"GET / HTTP/1.1\r\nA: b\r\n\t", HTTP_FAULT_FIELD_FOLDED},
    };
    expect_refusals(cases, COUNT_OF(cases), true);
}

Test(parser, refuses_a_response_at_its_first_wrong_byte)
{
    static const struct refusal cases[] = {
        {"<", HTTP_FAULT_VERSION},
        {"HTTP/1.1  ", HTTP_FAULT_STATUS},
        {"HTTP/1.1 20 ", HTTP_FAULT_STATUS},
        {"HTTP/1.1 099", HTTP_FAULT_STATUS},
        {"HTTP/1.1 2000", HTTP_FAULT_STATUS},
        {"HTTP/1.1 200 O\x01", HTTP_FAULT_STATUS},
        {"HTTP/1.1 200 OK\n", HTTP_FAULT_LINE_ENDING},
        {"HTTP/1.1 200 OK\r\nA :", HTTP_FAULT_FIELD_NAME},
    };
    expect_refusals(cases, COUNT_OF(cases), false);
}

Test(parser, admits_exactly_the_bytes_of_the_grammar)
{
    for (int c = 0; c < 256; c++) {
        char input[] =
            "GET /a_b HTTP/1.1\r\nNa_me: va_lue\r\nPadding: ......................\r\n\r\n";
        bool token = c > ' ' && c < 0x7f && !strchr("\"(),/:;<=>?@[\\]{}", c);
        bool text = c == '\t' || (c >= ' ' && c != 0x7f);
        bool admitted[] = {c > ' ' && c != 0x7f && c != '#', token || c == ':', text};
        char *at = input;
        for (size_t i = 0; i < COUNT_OF(admitted); i++) {
            at = strchr(at + 1, '_');
            *at = (char)c;
            int result = parse_request((struct span){input, sizeof(input) - 1});
            cr_expect_eq(result > 0, admitted[i], "byte %d in place %zu", c, i);
            *at = '_';
        }
    }
}

Test(parser, limits_are_exact)
{
    struct span input = SPAN(BROWSER);
    uint32_t target = strlen("/film/part-17.ts?quality=high");
    uint32_t whole = input.length;
    cr_expect_eq(http_parse_request(&head, input, (struct http_limits){target, whole}), (int)whole);
    int fault = http_parse_request(&head, input, (struct http_limits){target - 1, whole});
    cr_expect_eq(http_fault_status(fault), 414);
    fault = http_parse_request(&head, input, (struct http_limits){target, whole - 1});
    cr_expect_eq(http_fault_status(fault), 431);
    cr_expect_not_null(strstr(http_fault_text(fault), "limit"));

    struct text *text = blank();
    text_add(text, SPAN("GET / HTTP/1.1\r\n"));
    for (int i = 0; i < HTTP_MAX_FIELDS; i++)
        text_add(text, SPAN("a:b\r\n"));
    cr_expect_eq(parse_request(text_span(text)), HTTP_INCOMPLETE);
    text_add(text, SPAN("a:b\r\n"));
    cr_expect_eq(parse_request(text_span(text)), -HTTP_FAULT_TOO_MANY_FIELDS);
}

/* Parses the input against either edge of a page whose neighbours cannot be read. */
static int parse_fenced(struct span input, bool is_request)
{
    static char *pages;
    size_t page = sysconf(_SC_PAGESIZE);
    if (!pages) {
        pages = mmap(NULL, 3 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        cr_assert_eq(mprotect(pages + page, page, PROT_READ | PROT_WRITE), 0);
    }
    struct span first = {memcpy(pages + page, input.data, input.length), input.length};
    struct span last = {memcpy(pages + 2 * page - input.length, input.data, input.length),
                        input.length};
    int result = parse_with_all(&head, first, LIMITS, is_request);
    return parse_with_all(&head, last, LIMITS, is_request) == result ? result : INT32_MIN;
}

Test(parser, every_prefix_is_incomplete)
{
    for (size_t length = 0; length < sizeof(BROWSER) - 1; length++)
        cr_expect_eq(parse_fenced((struct span){BROWSER, length}, true), HTTP_INCOMPLETE);
    for (size_t length = 0; length < sizeof(RESPONSE) - 1; length++)
        cr_expect_eq(parse_fenced((struct span){RESPONSE, length}, false), HTTP_INCOMPLETE);
}

Test(parser, variants_agree_on_damaged_heads)
{
    struct random random = random_seeded(1);
    unsigned accepted = 0;
    unsigned refused = 0;
    for (int round = 0; round < 40000; round++) {
        struct span model = round % 2 ? SPAN(BROWSER) : SPAN(RESPONSE);
        char input[sizeof(BROWSER)];
        memcpy(input, model.data, model.length);
        for (uint64_t damage = random_below(&random, 3); damage > 0; damage--) {
            uint64_t draw = random_next(&random);
            input[random_below(&random, model.length)] =
                (char)(draw & 1 ? (uint8_t)(draw >> 8) : "\r\n\t :"[(draw >> 8) % 5]);
        }
        int result = parse_fenced((struct span){input, model.length}, round % 2);
        accepted += result > 0;
        refused += result < 0 && result > -HTTP_FAULT_COUNT;
        if (result == INT32_MIN)
            cr_assert_fail("the result depends on alignment");
    }
    cr_expect(accepted > 10000 && refused > 10000, "%u, %u", accepted, refused);
}

Test(parser, a_dripped_head_costs_linear_work_and_is_seen_to_end)
{
    struct text *text = blank();
    text_add(text, SPAN("GET / HTTP/1.1\r\n"));
    for (int i = 0; i < 500; i++)
        text_format(text, "Field: %90d\r\n", i);
    text_add(text, SPAN("\r\n"));

    struct http_scan scan = {0};
    size_t work = 0;
    for (size_t length = 0; length < text->length; length++)
        work += http_scan_head(&scan, (struct span){text->data, length}, LIMITS.head) ? length : 0;
    cr_expect_leq(work, 9 * text->length);
    cr_expect(http_scan_head(&scan, text_span(text), LIMITS.head));

    scan = (struct http_scan){.scanned = 999, .parsed = 999};
    cr_expect(http_scan_head(&scan, (struct span){text->data, 1000}, 1000));
}

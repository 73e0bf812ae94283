/*
 * Each line of the input is a value, and its first byte picks the field and the message that gets
 * it: a request, its response, or a later 304. So every input reaches the caching rules.
 */
#include "dataplane/http/caching.h"
#include "dataplane/http/conditional.h"
#include "dataplane/http/names.h"
#include "dataplane/http/parser.h"
#include "dataplane/http/syntax.h"
#include "dataplane/http/vary.h"
#include "dataplane/http/writer.h"
#include "tests/fuzz/http/fuzz.h"

#define MAX_INPUT 1024
#define WALL (1800000000 * SECOND)

static struct http_head request, response, update, stored, merged;

static void deal_fields(struct span input)
{
    struct http_head *heads[] = {&request, &response, &update, &response};
    for (size_t i = 0; i < COUNT_OF(heads); i++)
        http_clear_fields(heads[i]);
    while (input.length > 0) {
        uint8_t choice = http_take(&input, 1).data[0];
        unsigned id = choice % 64;
        struct span name = id > 0 && id < HTTP_FIELD_ID_COUNT ? http_field_names[id] : SPAN("a");
        http_add_field(heads[choice / 64], name,
                       http_trim(http_take_class(&input, HTTP_CLASS_PRINTING)));
        http_skip(&input, SPAN("\n"));
    }
}

static void check_stored(const struct http_head *source, struct text *text)
{
    http_write_stored(text, source, SPAN("a"), WALL);
    int length = http_parse_response(&stored, text_span(text), text->capacity);
    assert(!text->overflowed && length == (int)text->length);
    assert(!(stored.present & (HTTP_BIT(SET_COOKIE) | HTTP_BIT(AGE) | HTTP_BIT(CONNECTION))));
}

static void check_use(const struct http_freshness *freshness,
                      const struct http_request_rules *rules)
{
    static char buffers[3][64 * KIB];
    struct text selector = text_in(buffers[0], sizeof(buffers[0]));
    if (http_write_selector(&selector, &response, &request))
        assert(http_selector_matches(text_span(&selector), &request));
    struct http_decision decision = http_decide(freshness, rules, 3 * SECOND);
    assert(decision.use != HTTP_USE_FRESH || decision.ttl > 0);
    http_may_serve_on_error(freshness, rules, 0, 3 * SECOND);

    struct text first = text_in(buffers[1], sizeof(buffers[1]));
    struct text second = text_in(buffers[2], sizeof(buffers[2]));
    check_stored(&response, &first);
    http_not_modified(&request, &stored);
    http_if_range_holds(&request, &stored);
    http_has_tag(&stored, SPAN("a"));
    if (http_update_matches(&stored, 0, &update) && http_merge_heads(&merged, &stored, &update) &&
        merged.field_count < HTTP_MAX_FIELDS - 2)
        check_stored(&merged, &second);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    deal_fields((struct span){(const char *)data, MIN_OF(size, MAX_INPUT)});
    request.method = size % 8 ? HTTP_GET : HTTP_POST;
    response.status = size % 5 ? 200 : 206;
    update.status = size % 3 ? 304 : 200;

    struct http_target target;
    http_parse_url(SPAN("http://a/b/c?d"), &target);
    struct http_request_rules rules;
    http_read_request_rules(&request, &rules);
    struct http_exchange exchange = {.request = &rules, .target = &target, .wall = WALL};
    struct http_freshness freshness;
    if (http_assess(&response, &exchange, &freshness) == HTTP_STORABLE)
        check_use(&freshness, &rules);
    return 0;
}

/*
 * Any bytes, as a request and as a response. The variants must agree, a head must not depend on
 * how it was split, and whatever is accepted must still be one clean head once it is rewritten.
 */
#include "dataplane/http/framing.h"
#include "dataplane/http/target.h"
#include "dataplane/http/writer.h"
#include "tests/fuzz/http/fuzz.h"
#include "tests/unit/http/variants.h"

#define LIMITS ((struct http_limits){512, 4096})

static struct http_head head;
static struct http_head again;

static void check_splits(struct span input, int whole, bool is_request)
{
    struct http_scan scan = {0};
    int result = HTTP_INCOMPLETE;
    size_t step = 1 + input.length % 7;
    for (size_t length = 0; length < input.length && result == HTTP_INCOMPLETE;) {
        length = MIN_OF(length + step, input.length);
        struct span prefix = {input.data, length};
        if (http_scan_head(&scan, prefix, LIMITS.head))
            result = parse_with(http_parser_best(), &again, prefix, LIMITS, is_request);
    }
    assert(result == whole || (whole < 0 && result == HTTP_INCOMPLETE));
}

static void check_rewritten(struct text *text, int original, bool is_request)
{
    text_add(text, SPAN("\r\n"));
    assert(!text->overflowed && text->length <= (size_t)original + HTTP_WRITER_GROWTH);
    struct http_limits roomy = {LIMITS.target, text->capacity};
    int result = parse_with_all(&again, text_span(text), roomy, is_request);
    assert(result == (int)text->length || result == -HTTP_FAULT_TOO_MANY_FIELDS);
    assert(result < 0 ||
           !(again.present & (HTTP_BIT(CONTENT_LENGTH) | HTTP_BIT(TRANSFER_ENCODING))));
}

static void check_request(struct text *text, int length)
{
    struct http_framing framing;
    struct http_target target;
    if (http_request_framing(&head, &framing) < 0 || http_request_target(&head, &target) < 0)
        return;
    assert((framing.body == HTTP_BODY_NONE) == (framing.length == 0));
    struct address client = {0};
    struct http_forwarding forwarding = {.name = SPAN("a"), .client = &client};
    forwarding.upgrade = framing.upgrade;
    http_via_names(&head, forwarding.name);
    text_add(text, SPAN("GET /"));
    text_add(text, target.path);
    text_add(text, target.query);
    text_add(text, SPAN(" HTTP/1.1\r\n"));
    http_write_field(text, SPAN("Host"), target.host);
    http_write_forwarded(text, &head, &forwarding);
    check_rewritten(text, length, true);
}

static void check_response(struct text *text, int length)
{
    struct http_framing framing;
    if (http_response_framing(&head, false, &framing) < 0)
        return;
    assert(framing.body != HTTP_BODY_UNTIL_CLOSE || !framing.keep_alive);
    http_write_relayed(text, &head, SPAN("a"), 0);
    check_rewritten(text, length, false);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = {(const char *)data, size};
    for (int is_request = 0; is_request < 2; is_request++) {
        int result = parse_with_all(&head, input, LIMITS, is_request);
        check_splits(input, result, is_request);
        char buffer[8192];
        struct text text = text_in(buffer, sizeof(buffer));
        if (result > 0)
            (is_request ? check_request : check_response)(&text, result);
    }
    return 0;
}

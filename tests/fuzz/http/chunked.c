/* Any bytes as a chunked body: the outcome must not depend on how they were split. */
#include "dataplane/http/chunked.h"
#include "tests/fuzz/http/fuzz.h"

struct outcome {
    int result;
    size_t consumed;
    uint64_t digest; /* of where each payload byte lay */
};

static struct outcome decode(struct span input, size_t step)
{
    struct http_chunked decoder = {0};
    struct outcome outcome = {HTTP_CHUNKED_MORE, 0, 0};
    do {
        struct span piece = span_after(input, outcome.consumed);
        piece.length = MIN_OF(piece.length, step);
        struct span payload = {0};
        outcome.result = http_chunked_decode(&decoder, &piece, &payload);
        outcome.consumed = piece.data - input.data;
        assert((outcome.result == HTTP_CHUNKED_PAYLOAD) == (payload.length > 0));
        for (size_t i = 0; i < payload.length; i++)
            outcome.digest = outcome.digest * 31 + (payload.data + i - input.data);
    } while (outcome.result == HTTP_CHUNKED_PAYLOAD ||
             (outcome.result == HTTP_CHUNKED_MORE && outcome.consumed < input.length));
    return outcome;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = {(const char *)data, size};
    struct outcome whole = decode(input, SIZE_MAX);
    struct outcome split = decode(input, 1 + size % 5);
    assert(whole.result == split.result && whole.consumed == split.consumed &&
           whole.digest == split.digest);
    return 0;
}

/* Any bytes as what an origin sends: the heads and bodies must not depend on how they arrive. */
#include "dataplane/origin/reader.h"
#include "tests/fuzz/http/fuzz.h"

#define HEAD_LIMIT 512

/* Shows its input `step` bytes at a time, with a wait before each run. */
struct source {
    struct stream stream;
    struct span rest;
    size_t step;
    size_t shown;
};

static int peek(struct stream *stream, struct span *input)
{
    struct source *source = CONTAINER_OF(stream, struct source, stream);
    if (source->rest.length == 0)
        return -ESHUTDOWN;
    if (source->shown == 0) {
        source->shown = MIN_OF(source->step, source->rest.length);
        return -EAGAIN;
    }
    *input = (struct span){source->rest.data, source->shown};
    return 0;
}

static void consume(struct stream *stream, size_t count)
{
    struct source *source = CONTAINER_OF(stream, struct source, stream);
    assert(count <= source->shown);
    source->rest = span_after(source->rest, count);
    source->shown -= count;
}

static void mix(uint64_t *digest, uint64_t value)
{
    *digest = *digest * 31 + value;
}

/* Returns whether the body came to its proper end. */
static bool read_body(struct reader *reader, struct stream *stream, uint64_t *digest)
{
    uint64_t length = 0;
    for (;;) {
        struct span body;
        int status = reader_peek(reader, stream, &body);
        if (status == -EAGAIN)
            continue;
        if (status < 0) {
            uint64_t stated = reader->framing.length;
            assert(status != -ESHUTDOWN || stated == HTTP_LENGTH_UNKNOWN || stated == length);
            mix(digest, -status);
            return status == -ESHUTDOWN;
        }
        assert(body.length > 0);
        for (size_t i = 0; i < body.length; i++)
            mix(digest, (uint8_t)body.data[i]);
        length += body.length;
        reader_consume(reader, stream, body.length);
    }
}

static uint64_t read_all(struct span input, size_t step, bool is_head)
{
    static const struct stream_operations operations = {.peek = peek, .consume = consume};
    static struct http_head head;
    struct source source = {.stream.operations = &operations, .rest = input, .step = step};
    struct reader reader = {0};
    uint64_t digest = 0;
    for (;;) {
        int status = reader_head(&reader, &source.stream, &head, HEAD_LIMIT, is_head);
        if (status == -EAGAIN)
            continue;
        if (status < 0)
            break;
        mix(&digest, head.status * HTTP_MAX_FIELDS + head.field_count);
        if (head.status < 200 && head.status != 101)
            continue;
        if (!read_body(&reader, &source.stream, &digest) || !reader.framing.keep_alive)
            break;
        reader_reset(&reader);
    }
    reader_reset(&reader);
    return digest;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = {(const char *)data, size};
    bool is_head = size % 11 == 0;
    assert(read_all(input, SIZE_MAX, is_head) == read_all(input, 1 + size % 7, is_head));
    return 0;
}

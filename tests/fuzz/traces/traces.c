/* Any bytes as a trace. The first picks a beginning, so that every format's reader is reached. */
#include <sys/mman.h>
#include <unistd.h>

#include "dataplane/base/macros.h"
#include "tests/fuzz/http/fuzz.h"
#include "tools/workload/trace.h"

#define PCAP_HEADER "\xd4\xc3\xb2\xa1\2\0\4\0\0\0\0\0\0\0\0\0\xff\xff\0\0\1\0\0\0"
#define LONGEST_PAYLOAD 200

static void put(int file, const void *bytes, size_t length)
{
    ssize_t written = write(file, bytes, length);
    assert(written == (ssize_t)length);
}

/* Each record is a direction and flags, a sequence number's drift, a length, and a payload. */
static void put_segments(int file, const uint8_t *data, size_t size)
{
    uint32_t sequences[2] = {0, 0};
    for (size_t at = 0; at + 3 <= size;) {
        unsigned side = data[at] >> 7;
        uint32_t length = data[at + 2] % LONGEST_PAYLOAD;
        length = MIN_OF(length, size - at - 3);
        uint32_t sequence = sequences[side] + (data[at + 1] % 4 ? 0 : (int8_t)data[at + 1]);
        uint8_t frame[54] = {
            [12] = 8,        [14] = 0x45,           [17] = 40 + length, [23] = 6,
            [29] = 1 + side, [33] = 2 - side,       [35] = 81 - side,   [37] = 80 + side,
            [46] = 5 << 4,   [47] = data[at] & 0x1f};
        for (unsigned i = 0; i < 4; i++) {
            frame[38 + i] = sequence >> (24 - 8 * i);
            frame[42 + i] = sequences[!side] >> (24 - 8 * i);
        }
        uint32_t record[] = {at, 0, sizeof(frame) + length, sizeof(frame) + length};
        put(file, record, sizeof(record));
        put(file, frame, sizeof(frame));
        put(file, data + at + 3, length);
        sequences[side] += length + (data[at] >> 1 & 1);
        at += 3 + length;
    }
}

static void read_trace(const char *path)
{
    struct error error;
    struct trace_request request;
    struct trace *trace = trace_open(path, &error);
    while (trace && trace_next(trace, &request, &error) == 1) {
        assert(request.key.length > 0 && request.target.length <= request.key.length);
        struct span end = span_after(request.key, request.key.length - request.target.length);
        assert(span_equals(end, request.target));
        trace_is_cacheable(&request);
    }
    if (trace)
        trace_close(trace);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span beginnings[] = {
        SPAN(""),
        SPAN("time,key,size\n"),
        SPAN("198.18.0.1 - - [20/Dec/2026:04:15:02 +0000] \"GET /a HTTP/1.1\" 200 1\n198.18.0.1 "),
        SPAN("1.5 9 198.18.0.1 TCP_MISS/200 10 GET http://a/b - DIRECT/a a/b\n"),
        SPAN(PCAP_HEADER),
    };
    if (size == 0)
        return 0;
    int file = memfd_create("trace", MFD_CLOEXEC);
    unsigned choice = data[0] % (COUNT_OF(beginnings) + 1);
    struct span beginning = beginnings[MIN_OF(choice, COUNT_OF(beginnings) - 1)];
    put(file, beginning.data, beginning.length);
    if (choice == COUNT_OF(beginnings))
        put_segments(file, data + 1, size - 1);
    else
        put(file, data + 1, size - 1);
    char path[32];
    snprintf(path, sizeof(path), "/proc/self/fd/%d", file);
    read_trace(path);
    close(file);
    return 0;
}

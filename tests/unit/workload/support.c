#include "tests/unit/workload/support.h"

#include <inttypes.h>
#include <sys/mman.h>
#include <unistd.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/random.h"
#include "dataplane/base/text.h"

#define FOLDER "/proc/self/fd/"

struct reading read_bytes(struct span bytes)
{
    int file = memfd_create("trace", MFD_CLOEXEC);
    cr_assert_eq(write(file, bytes.data, bytes.length), (ssize_t)bytes.length);
    char path[32];
    snprintf(path, sizeof(path), FOLDER "%d", file);

    struct reading reading = {.result = -1};
    struct text text = text_in(reading.requests, sizeof(reading.requests) - 1);
    struct trace *trace = trace_open(path, &reading.error);
    struct trace_request request;
    while (trace && (reading.result = trace_next(trace, &request, &reading.error)) > 0)
        text_format(&text, "%" PRIu64 ".%06llu %.*s %.*s %u %" PRIu64 "\n",
                    (uint64_t)(request.time / SECOND), request.time % SECOND,
                    (int)request.method.length, request.method.data, (int)request.key.length,
                    request.key.data, request.status, request.size);
    if (trace)
        reading.summary = *trace_summary(trace);
    trace_close(trace);
    close(file);
    return reading;
}

void expect_requests(struct span bytes, const char *requests)
{
    struct reading reading = read_bytes(bytes);
    cr_assert_eq(reading.result, 0, "%s", reading.error.message);
    cr_assert_str_eq(reading.requests, requests);
    cr_assert_eq(reading.summary.malformed, 0, "in: %s", requests);
}

void expect_failure(struct span bytes, const char *cause)
{
    struct reading reading = read_bytes(bytes);
    cr_assert_lt(reading.result, 0);
    cr_assert(strstr(reading.error.message, FOLDER) && strstr(reading.error.message, cause), "%s",
              reading.error.message);
}

void expect_damage_is_survived(struct span bytes)
{
    struct random random = random_seeded(1);
    char *copy = malloc(bytes.length);
    cr_assert_not_null(copy);
    for (unsigned round = 0; round < 300; round++) {
        memcpy(copy, bytes.data, bytes.length);
        for (unsigned i = 0; i < 4; i++)
            copy[random_below(&random, bytes.length)] = copy[random_below(&random, bytes.length)];
        struct reading reading =
            read_bytes((struct span){copy, bytes.length - random_below(&random, 2) * (round % 32)});
        cr_assert(reading.result == 0 ? reading.summary.requests > 0
                                      : strstr(reading.error.message, FOLDER) != NULL);
    }
    free(copy);
}

#include "tools/sim/retention/logged.h"

#include "controlplane/retention/last_uses.h"
#include "dataplane/base/bytes.h"
#include "tools/sim/reading.h"

struct logged_use {
    uint64_t time;
    uint64_t digest;
    uint64_t size : 63; /* of the response, and at least 1 */
    bool is_partial : 1;
};

static size_t count_of(const struct bytes *uses)
{
    return uses->length / sizeof(struct logged_use);
}

static int read_file(struct bytes *uses, const char *path, uint64_t limit, struct error *error)
{
    struct reading reading;
    if (reading_open(&reading, path, error) < 0)
        return -EIO;
    while (count_of(uses) < limit && reading_next(&reading)) {
        const struct trace_request *request = &reading.request;
        struct logged_use use = {request->time, request->digest,
                                 MAX_OF(MIN_OF(request->size, INT64_MAX), 1),
                                 request->status == 206};
        if (trace_is_cacheable(request) &&
            bytes_add(uses, (struct span){(const char *)&use, sizeof(use)}) < 0)
            reading.result = error_set(error, -ENOMEM, "%s: too many requests: use --limit", path);
    }
    return reading_close(&reading, "berth-sim retention");
}

/* Among uses at one time the larger comes first, so that the order of the files does not matter. */
static int earlier_first(const void *a, const void *b)
{
    const struct logged_use *first = a;
    const struct logged_use *second = b;
    if (first->time != second->time)
        return first->time < second->time ? -1 : 1;
    return (first->size < second->size) - (first->size > second->size);
}

static uint64_t step_for(uint64_t duration)
{
    static const uint64_t seconds[] = {86400, 43200, 21600, 10800, 3600, 1800, 600, 300, 60, 10};
    for (unsigned i = 0; i < COUNT_OF(seconds); i++)
        if (seconds[i] * SECOND * RETENTION_STEPS * 2 <= duration)
            return seconds[i] * SECOND;
    return SECOND;
}

/* An object is as large as its largest response so far. A miss on a range fetches only that. */
static int add_uses(struct gaps *gaps, const struct logged_use *uses, size_t count)
{
    struct last_uses objects = {0};
    size_t played = 0;
    for (; played < count; played++) {
        const struct logged_use *use = &uses[played];
        struct last_use *last = last_uses_enter(&objects, use->digest);
        if (!last)
            break;
        uint64_t size = MAX_OF(last->size, (uint64_t)use->size);
        uint64_t bytes = use->is_partial ? use->size : size;
        if (last->size)
            gaps_add_reuse(gaps, 1, last->size, use->time - last->time, bytes);
        else
            gaps_add_first_use(gaps, 1, bytes);
        last->time = use->time;
        last->size = size;
    }
    for (size_t i = 0; i < objects.capacity; i++)
        gaps_add_rest(gaps, 1, objects.places[i].size,
                      uses[count - 1].time - objects.places[i].time);
    last_uses_release(&objects);
    return played == count ? 0 : -ENOMEM;
}

static int play(struct gaps *gaps, struct logged_use *uses, size_t count, uint64_t step,
                struct error *error)
{
    if (count == 0)
        return error_set(error, -ENODATA,
                         "there is nothing to cache: no GET was answered 200, 203, 206 or 304");
    qsort(uses, count, sizeof(*uses), earlier_first);
    uint64_t duration = uses[count - 1].time - uses[0].time;
    if (duration == 0)
        return error_set(error, -ENODATA,
                         "every request has the same time; retention needs a trace with real ones");
    *gaps = (struct gaps){.step = step ?: step_for(duration), .duration = duration};
    if (add_uses(gaps, uses, count) < 0)
        return error_set(error, -ENOMEM, "too many objects: use --limit");
    return 0;
}

int logged_play(struct gaps *gaps, const char *const *paths, size_t path_count, uint64_t limit,
                uint64_t step, struct error *error)
{
    struct bytes uses = {0};
    int result = 0;
    for (size_t i = 0; i < path_count && result == 0; i++)
        result = read_file(&uses, paths[i], limit, error);
    if (result == 0)
        result = play(gaps, (struct logged_use *)uses.data, count_of(&uses), step, error);
    bytes_release(&uses);
    return result;
}

#include "tools/sim/cache/recording.h"

#include <stdlib.h>

#include "tools/sim/reading.h"

#define FIRST_CAPACITY 1024
#define MAX_REQUESTS (UINT32_MAX - 1)

struct loader {
    struct recording *recording;
    uint64_t limit;
    size_t request_capacity;
    size_t object_capacity;
    uint32_t *slots; /* open addressing, twice the object capacity: an object's index plus 1 */
};

static uint32_t *find_slot(const struct loader *loader, uint64_t digest)
{
    size_t mask = 2 * loader->object_capacity - 1;
    size_t at = digest & mask;
    while (loader->slots[at] && loader->recording->objects[loader->slots[at] - 1].digest != digest)
        at = (at + 1) & mask;
    return &loader->slots[at];
}

static bool grow_objects(struct loader *loader)
{
    struct recording *recording = loader->recording;
    loader->object_capacity = MAX_OF(2 * loader->object_capacity, FIRST_CAPACITY);
    void *objects =
        reallocarray(recording->objects, loader->object_capacity, sizeof(*recording->objects));
    if (!objects)
        return false;
    recording->objects = objects;
    free(loader->slots);
    loader->slots = calloc(2 * loader->object_capacity, sizeof(*loader->slots));
    if (!loader->slots)
        return false;
    for (size_t i = 0; i < recording->object_count; i++)
        *find_slot(loader, recording->objects[i].digest) = i + 1;
    return true;
}

static bool grow_requests(struct loader *loader)
{
    loader->request_capacity = MAX_OF(2 * loader->request_capacity, FIRST_CAPACITY);
    uint32_t *requests =
        reallocarray(loader->recording->requests, loader->request_capacity, sizeof(*requests));
    if (requests)
        loader->recording->requests = requests;
    uint64_t *sizes =
        reallocarray(loader->recording->response_sizes, loader->request_capacity, sizeof(*sizes));
    if (sizes)
        loader->recording->response_sizes = sizes;
    return requests && sizes;
}

static bool add_request(struct loader *loader, const struct trace_request *request)
{
    struct recording *recording = loader->recording;
    if (recording->request_count == MAX_REQUESTS ||
        (recording->request_count == loader->request_capacity && !grow_requests(loader)) ||
        (recording->object_count == loader->object_capacity && !grow_objects(loader)))
        return false;
    uint32_t *slot = find_slot(loader, request->digest);
    if (*slot == 0) {
        recording->objects[recording->object_count++] =
            (struct recorded_object){.digest = request->digest};
        *slot = recording->object_count;
    }
    struct recorded_object *object = &recording->objects[*slot - 1];
    object->size = MAX_OF(object->size, request->size);
    recording->has_sizes |= request->size > 1;
    recording->response_sizes[recording->request_count] = request->size;
    recording->requests[recording->request_count++] = *slot - 1;
    return true;
}

/* Totals stop at what JSON's integers hold. */
static void add_bytes(uint64_t *total, uint64_t bytes)
{
    *total += MIN_OF(bytes, INT64_MAX - *total);
}

static int load_file(struct loader *loader, const char *path, struct error *error)
{
    struct recording *recording = loader->recording;
    struct reading reading;
    if (reading_open(&reading, path, error) < 0)
        return -EIO;
    while (recording->request_count < loader->limit && reading_next(&reading)) {
        if (!trace_is_cacheable(&reading.request)) {
            recording->uncacheable_requests++;
            add_bytes(&recording->uncacheable_bytes, reading.request.size);
        } else if (!add_request(loader, &reading.request)) {
            reading.result =
                error_set(error, -ENOMEM, "%s: no room for more than %zu requests: use --limit",
                          path, recording->request_count);
        }
    }
    recording->malformed += trace_summary(reading.trace)->malformed;
    return reading_close(&reading, "berth-sim cache");
}

int recording_load(struct recording *recording, const char *const *paths, size_t path_count,
                   uint64_t limit, struct error *error)
{
    *recording = (struct recording){0};
    struct loader loader = {.recording = recording, .limit = limit};
    int result = grow_objects(&loader) ? 0 : error_set(error, -ENOMEM, "out of memory");
    for (size_t i = 0; i < path_count && result == 0; i++)
        result = load_file(&loader, paths[i], error);
    free(loader.slots);
    if (result < 0)
        return result;
    if (recording->request_count == 0)
        return error_set(error, -ENODATA,
                         "%s has nothing to cache: no GET was answered 200, 203, 206 or 304",
                         paths[0]);

    for (size_t i = 0; i < recording->request_count; i++)
        add_bytes(&recording->request_bytes, recording->response_sizes[i]);
    for (size_t i = 0; i < recording->object_count; i++)
        add_bytes(&recording->object_bytes, recording->objects[i].size);
    if (recording->request_bytes == INT64_MAX)
        return error_set(error, -ERANGE, "the sizes in %s add up to over 8 EiB: are they bytes?",
                         paths[0]);
    return 0;
}

void recording_release(struct recording *recording)
{
    free(recording->requests);
    free(recording->response_sizes);
    free(recording->objects);
}

#include "tools/replay/catalogue.h"

#include <inttypes.h>
#include <stdlib.h>

#include "dataplane/base/log.h"
#include "dataplane/base/text.h"
#include "tools/workload/trace.h"

#define NO_OBJECT UINT32_MAX
#define MAX_TARGET (REPLAY_MAX_LINE - 2 * REPLAY_MAX_HOST)

/* One request, in the form in which it will be sent. */
struct sighting {
    struct span target;
    struct span host;
    unsigned tenant;
    uint64_t size;
    uint64_t time;
};

uint64_t catalogue_hash(struct span target)
{
    uint64_t hash = 0xcbf29ce484222325ULL; /* FNV-1a */
    for (size_t i = 0; i < target.length; i++)
        hash = (hash ^ (uint8_t)target.data[i]) * 0x100000001b3ULL;
    return random_mix(hash);
}

/* `array` is the address of the array's pointer. */
static bool reserve(void *array, size_t *capacity, size_t needed, size_t item_size)
{
    if (needed <= *capacity)
        return true;
    void *grown = reallocarray(*(void **)array, 2 * needed, item_size);
    if (grown == NULL)
        return false;
    *(void **)array = grown;
    *capacity = 2 * needed;
    return true;
}

static uint32_t *chain_of(const struct catalogue *catalogue, struct span target)
{
    return &catalogue->chains[catalogue_hash(target) & (catalogue->chain_count - 1)];
}

static void chain_object(struct catalogue *catalogue, uint32_t index)
{
    struct catalogue_object *object = &catalogue->objects[index];
    uint32_t *chain = chain_of(catalogue, catalogue_target(catalogue, object));
    object->next = *chain;
    *chain = index;
}

static bool reserve_chains(struct catalogue *catalogue)
{
    if (catalogue->object_count < catalogue->chain_count)
        return true;
    size_t count = MAX_OF(1024, 4 * catalogue->chain_count);
    uint32_t *chains = reallocarray(catalogue->chains, count, sizeof(*chains));
    if (chains == NULL)
        return false;
    memset(chains, 0xff, count * sizeof(*chains));
    catalogue->chains = chains;
    catalogue->chain_count = count;
    for (uint32_t i = 0; i < catalogue->object_count; i++)
        chain_object(catalogue, i);
    return true;
}

/* The object with this target that follows `previous` (NULL: the first) in their chain. */
static const struct catalogue_object *next_with_target(const struct catalogue *catalogue,
                                                       struct span target,
                                                       const struct catalogue_object *previous)
{
    uint32_t index = previous != NULL ? previous->next : *chain_of(catalogue, target);
    for (; index != NO_OBJECT; index = catalogue->objects[index].next)
        if (span_equals(catalogue_target(catalogue, &catalogue->objects[index]), target))
            return &catalogue->objects[index];
    return NULL;
}

const struct catalogue_object *catalogue_find(const struct catalogue *catalogue, struct span target)
{
    if (catalogue->object_count == 0)
        return NULL;
    const struct catalogue_object *object = next_with_target(catalogue, target, NULL);
    return object != NULL ? &catalogue->objects[object->first] : NULL;
}

/* Returns the sighted object's index, adding it if it is new; NO_OBJECT without memory. */
static uint32_t intern(struct catalogue *catalogue, const struct sighting *sighting)
{
    if (catalogue->object_count == NO_OBJECT || !reserve_chains(catalogue))
        return NO_OBJECT;
    uint32_t index = (uint32_t)catalogue->object_count, first = index;
    const struct catalogue_object *known = NULL;
    while ((known = next_with_target(catalogue, sighting->target, known)) != NULL) {
        if (known->tenant == sighting->tenant &&
            span_equals(catalogue_host(catalogue, known), sighting->host))
            return (uint32_t)(known - catalogue->objects);
        first = known->first;
    }

    size_t length = sighting->target.length + sighting->host.length;
    if (!reserve(&catalogue->objects, &catalogue->object_capacity, index + 1ULL, sizeof(*known)) ||
        !reserve(&catalogue->text, &catalogue->text_capacity, catalogue->text_length + length, 1))
        return NO_OBJECT;
    struct text text = text_in(catalogue->text + catalogue->text_length, length);
    text_add(&text, sighting->target);
    text_add(&text, sighting->host);
    catalogue->objects[catalogue->object_count++] =
        (struct catalogue_object){.text = catalogue->text_length,
                                  .size = SIZE_UNKNOWN,
                                  .target_length = (uint32_t)sighting->target.length,
                                  .host_length = (uint16_t)sighting->host.length,
                                  .tenant = (uint16_t)sighting->tenant,
                                  .first = first};
    catalogue->text_length += length;
    chain_object(catalogue, index);
    return index;
}

static int record(struct catalogue *catalogue, const struct sighting *sighting, struct error *error)
{
    uint32_t index = intern(catalogue, sighting);
    if (index == NO_OBJECT || !reserve(&catalogue->events, &catalogue->event_capacity,
                                       catalogue->event_count + 1, sizeof(*catalogue->events)))
        return error_set(error, -ENOMEM, "the traces do not fit in memory; replay a part of them");
    catalogue->events[catalogue->event_count++] =
        (struct catalogue_event){.time = sighting->time, .object = index};

    uint64_t *size = &catalogue->objects[catalogue->objects[index].first].size;
    if (sighting->size != SIZE_UNKNOWN && (*size == SIZE_UNKNOWN || sighting->size > *size))
        *size = sighting->size;
    return 0;
}

/* Appends `raw`, with %XX for what may not stand in a target, and for the bytes of `also`. */
static void add_escaped(struct text *out, struct span raw, const char *also)
{
    for (size_t i = 0; i < raw.length; i++) {
        uint8_t byte = (uint8_t)raw.data[i];
        if (byte <= ' ' || byte >= 0x7f || strchr("\"#<>\\^`{|}", byte) || strchr(also, byte))
            text_format(out, "%%%02X", byte);
        else
            text_add(out, (struct span){raw.data + i, 1});
    }
}

/* A CSV key that is not a path goes under a folder of its tenant's own. */
static void write_target(struct text *out, const struct trace_request *request, unsigned tenant)
{
    struct span name = request->target.length > 0 ? request->target : request->key;
    if (span_starts_with(name, SPAN("/"))) {
        add_escaped(out, name, "");
    } else {
        text_format(out, "/key/%u/", tenant);
        add_escaped(out, name, "%/?.");
    }
}

bool catalogue_host_is_sendable(struct span host)
{
    for (size_t i = 0; i < host.length; i++)
        if (host.data[i] <= ' ' || host.data[i] >= 0x7f)
            return false;
    return host.length <= REPLAY_MAX_HOST;
}

/* A log gives the bytes sent, which are the object's size only if it was sent whole. */
static uint64_t recorded_size(const struct trace_request *request, uint64_t fallback)
{
    bool is_csv = request->target.length == 0;
    return is_csv || request->size > 0 ? request->size : fallback;
}

static int read_requests(struct catalogue *catalogue, struct trace *trace,
                         const struct replay_tenant *tenant, unsigned index, struct error *error)
{
    char buffer[MAX_TARGET];
    struct sighting sighting = {.tenant = index};
    struct trace_request request;
    uint64_t start = NEVER;
    int result;
    while ((result = trace_next(trace, &request, error)) > 0) {
        struct text target = text_in(buffer, sizeof(buffer));
        write_target(&target, &request, index);
        sighting.host = tenant->host != NULL ? SPAN("") : request.host;
        if (!trace_is_cacheable(&request) || target.overflowed ||
            !catalogue_host_is_sendable(sighting.host)) {
            catalogue->skipped++;
            continue;
        }
        if (start == NEVER)
            start = request.time;
        if (request.time > start + sighting.time)
            sighting.time = request.time - start;
        sighting.target = text_span(&target);
        sighting.size = recorded_size(&request, tenant->size);
        if ((result = record(catalogue, &sighting, error)) < 0)
            break;
    }
    return result;
}

static int load_trace(struct catalogue *catalogue, const struct replay_tenant *tenant,
                      unsigned index, struct error *error)
{
    struct trace *trace = trace_open(tenant->argument, error);
    if (trace == NULL)
        return -EIO;
    size_t before = catalogue->event_count;
    uint64_t skipped_before = catalogue->skipped;
    int result = read_requests(catalogue, trace, tenant, index, error);
    if (result == 0)
        trace_report_malformed(trace, "berth-replay", stderr);
    catalogue->malformed += trace_summary(trace)->malformed;
    trace_close(trace);
    if (result < 0)
        return result;

    size_t count = catalogue->event_count - before;
    if (count == 0)
        return error_set(error, -ENODATA, "%s holds no successful GET request to replay",
                         tenant->argument);
    if (catalogue->skipped > skipped_before)
        log_info("%s: left out %" PRIu64 " requests that are not successful GETs", tenant->argument,
                 catalogue->skipped - skipped_before);
    for (size_t i = 0; i < count; i++)
        catalogue->events[before + i].progress = (uint32_t)((double)i / (double)count * 0x1p32);
    return 0;
}

static int load_path(struct catalogue *catalogue, const struct replay_tenant *tenant,
                     unsigned index, struct error *error)
{
    char buffer[MAX_TARGET];
    struct text target = text_in(buffer, sizeof(buffer));
    add_escaped(&target, span_of(tenant->argument), "");
    if (target.overflowed)
        return error_set(error, -EINVAL, "--path is longer than %zu bytes", sizeof(buffer));
    struct sighting sighting = {.target = text_span(&target),
                                .host = SPAN(""),
                                .tenant = index,
                                .size = tenant->size,
                                .time = index};
    return record(catalogue, &sighting, error);
}

static int compare_events(const void *left, const void *right)
{
    const struct catalogue_event *a = left, *b = right;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    if (a->progress != b->progress)
        return a->progress < b->progress ? -1 : 1;
    return (a->object > b->object) - (a->object < b->object);
}

int catalogue_load(struct catalogue *catalogue, const struct workload_settings *settings,
                   struct error *error)
{
    if (settings->kind == WORKLOAD_ZIPF)
        return 0;
    for (unsigned i = 0; i < settings->tenant_count; i++) {
        int result = settings->kind == WORKLOAD_TRACE
                         ? load_trace(catalogue, &settings->tenants[i], i, error)
                         : load_path(catalogue, &settings->tenants[i], i, error);
        if (result < 0)
            return result;
    }
    if (settings->tenant_count > 1)
        qsort(catalogue->events, catalogue->event_count, sizeof(*catalogue->events),
              compare_events);
    return 0;
}

void catalogue_release(struct catalogue *catalogue)
{
    free(catalogue->objects);
    free(catalogue->events);
    free(catalogue->text);
    free(catalogue->chains);
    *catalogue = (struct catalogue){0};
}

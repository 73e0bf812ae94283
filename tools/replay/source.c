#include "tools/replay/source.h"

#include <math.h>
#include <stdlib.h>

#include "tools/replay/content.h"

#define MAX_FIELDS_LENGTH (64 * KIB)

/* What a desktop browser sends for an image. With the request line and Host: about 500 bytes. */
#define BROWSER_FIELDS                                                                             \
    "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) "          \
    "Chrome/120.0.0.0 Safari/537.36\r\n"                                                           \
    "Accept: image/avif,image/webp,image/apng,image/svg+xml,image/*,*/*;q=0.8\r\n"                 \
    "Accept-Encoding: gzip, deflate, br\r\n"                                                       \
    "Accept-Language: en-GB,en;q=0.9\r\n"                                                          \
    "Referer: http://www.example.com/articles/2024/a-page-with-pictures.html\r\n"                  \
    "Sec-Fetch-Dest: image\r\n"                                                                    \
    "Sec-Fetch-Mode: no-cors\r\n"                                                                  \
    "Sec-Fetch-Site: cross-site\r\n"                                                               \
    "Priority: u=1, i\r\n"

struct tenant_state {
    struct span host;
    uint64_t next_shift;
    uint64_t next_change;
    uint8_t folder_length; /* 0 if the size, and so the folder, differs between objects */
    char folder[47];
};

struct source {
    const struct workload_settings *settings;
    struct mix *mix; /* NULL for recorded workloads */
    struct catalogue catalogue;

    enum source_order order;
    bool spent;
    uint64_t position; /* in the events, the objects, or one Zipf tenant's catalogue */
    unsigned tenant;   /* whose catalogue that is */
    uint64_t lap_time; /* when the present lap of a looped trace began */
    uint64_t next_event;

    struct hold hold;
    struct piece fields; /* what follows Host in every head */
    struct tenant_state tenants[MAX_TENANTS];
    char line[REPLAY_MAX_LINE];
    char field_text[MAX_FIELDS_LENGTH];
};

static int prepare_fields(struct source *source, struct error *error)
{
    const struct workload_settings *settings = source->settings;
    struct text text = text_in(source->field_text, sizeof(source->field_text));
    text_add(&text, SPAN("\r\n"));
    if (settings->browser)
        text_add(&text, SPAN(BROWSER_FIELDS));
    for (unsigned i = 0; i < settings->header_count; i++)
        text_format(&text, "%s\r\n", settings->headers[i]);
    if (settings->close)
        text_add(&text, SPAN("Connection: close\r\n"));
    text_add(&text, SPAN("\r\n"));
    if (text.overflowed)
        return error_set(error, -EINVAL, "the --header fields exceed 64 KiB in all");
    source->hold = content_lasting_hold();
    source->fields =
        (struct piece){.data = text.data, .length = (uint32_t)text.length, .hold = &source->hold};
    return 0;
}

/* A range of sizes is spread evenly in the logarithm, and does not depend on popularity. */
static uint64_t object_size(const struct source *source, unsigned index, uint64_t object)
{
    const struct replay_tenant *tenant = &source->settings->tenants[index];
    if (tenant->size == SIZE_UNKNOWN)
        return CONTENT_DEFAULT_SIZE;
    if (LIKELY(tenant->largest_size == tenant->size))
        return tenant->size;
    struct random random = random_seeded(object * MAX_TENANTS + index);
    double smallest = (double)tenant->size + 1, largest = (double)tenant->largest_size + 1;
    return (uint64_t)llround(smallest * pow(largest / smallest, random_unit(&random))) - 1;
}

static int prepare_mix(struct source *source, struct error *error)
{
    const struct workload_settings *settings = source->settings;
    struct mix_tenant laws[MAX_TENANTS];
    for (unsigned i = 0; i < settings->tenant_count; i++) {
        const struct replay_tenant *tenant = &settings->tenants[i];
        laws[i] = tenant->law;
        if (tenant->largest_size != tenant->size)
            continue;
        struct tenant_state *state = &source->tenants[i];
        struct text folder = text_in(state->folder, sizeof(state->folder));
        content_write_folder(&folder, !tenant->uncacheable, object_size(source, i, 0), i);
        state->folder_length = (uint8_t)folder.length;
    }
    source->mix = mix_create(laws, settings->tenant_count, settings->seed, error);
    return source->mix != NULL ? 0 : -EINVAL;
}

struct source *source_create(const struct workload_settings *settings, const char *default_host,
                             struct error *error)
{
    struct source *source = calloc(1, sizeof(*source));
    if (source == NULL) {
        error_format(error, "there is no memory for the workload");
        return NULL;
    }
    source->settings = settings;
    for (unsigned i = 0; i < settings->tenant_count; i++) {
        const char *host = settings->tenants[i].host;
        source->tenants[i].host = span_of(host != NULL ? host : default_host);
    }
    if (prepare_fields(source, error) < 0 ||
        catalogue_load(&source->catalogue, settings, error) < 0 ||
        (settings->kind == WORKLOAD_ZIPF && prepare_mix(source, error) < 0)) {
        source_destroy(source);
        return NULL;
    }
    return source;
}

void source_destroy(struct source *source)
{
    if (source == NULL)
        return;
    if (source->mix != NULL)
        mix_destroy(source->mix);
    catalogue_release(&source->catalogue);
    free(source);
}

void source_begin(struct source *source, enum source_order order)
{
    source->order = order;
    source->spent = false;
    source->position = 0;
    source->tenant = 0;
    source->lap_time = 0;
    source->next_event = order == SOURCE_WORKLOAD ? 0 : NEVER;
    for (unsigned i = 0; source->mix != NULL && i < source->settings->tenant_count; i++) {
        const struct replay_tenant *tenant = &source->settings->tenants[i];
        source->tenants[i].next_shift = tenant->shift_period > 0 ? tenant->shift_period : NEVER;
        source->tenants[i].next_change = tenant->change_time;
        if (tenant->change_time != NEVER)
            mix_set_tenant(source->mix, i, &tenant->law);
    }
}

bool source_is_spent(const struct source *source)
{
    return source->spent;
}

uint64_t source_next_time(const struct source *source)
{
    return source->lap_time + source->catalogue.events[source->position].time;
}

/* Applies the shifts and changes that are due, and notes when the next one is. */
static void apply_events(struct source *source, uint64_t elapsed)
{
    source->next_event = NEVER;
    for (unsigned i = 0; i < source->settings->tenant_count; i++) {
        const struct replay_tenant *tenant = &source->settings->tenants[i];
        struct tenant_state *state = &source->tenants[i];
        for (; state->next_shift <= elapsed; state->next_shift += tenant->shift_period)
            mix_shift(source->mix, i, tenant->shift_count);
        if (state->next_change <= elapsed) {
            mix_set_tenant(source->mix, i, &tenant->changed_law);
            state->next_change = NEVER;
        }
        uint64_t next = MIN_OF(state->next_shift, state->next_change);
        source->next_event = MIN_OF(source->next_event, next);
    }
}

static struct request next_zipf(struct source *source, uint64_t elapsed)
{
    struct request request;
    if (UNLIKELY(source->order == SOURCE_EACH_ONCE)) {
        request.tenant = source->tenant;
        request.object =
            source->settings->tenants[source->tenant].law.catalogue - ++source->position;
        if (request.object == 0) {
            source->position = 0;
            source->spent = ++source->tenant == source->settings->tenant_count;
        }
    } else {
        if (UNLIKELY(elapsed >= source->next_event))
            apply_events(source, elapsed);
        struct mix_request drawn = mix_next(source->mix);
        request.tenant = drawn.tenant;
        request.object = drawn.object;
    }
    request.size = object_size(source, request.tenant, request.object);
    return request;
}

static uint32_t next_recorded(struct source *source)
{
    const struct catalogue *catalogue = &source->catalogue;
    if (source->order == SOURCE_EACH_ONCE) {
        /* Objects are numbered by first appearance, and popular ones tend to appear early. */
        source->spent = ++source->position == catalogue->object_count;
        return (uint32_t)(catalogue->object_count - source->position);
    }
    const struct catalogue_event *event = &catalogue->events[source->position++];
    if (source->position == catalogue->event_count) {
        source->position = 0;
        source->lap_time += event->time + event->time / catalogue->event_count;
        source->spent = !source->settings->loop && source->order == SOURCE_WORKLOAD;
    }
    return event->object;
}

struct request source_next(struct source *source, uint64_t elapsed)
{
    if (source->mix != NULL)
        return next_zipf(source, elapsed);
    uint32_t index = next_recorded(source);
    const struct catalogue_object *object = &source->catalogue.objects[index];
    return (struct request){index, catalogue_size(&source->catalogue, object), object->tenant};
}

static void write_numbered_target(const struct source *source, struct text *line,
                                  const struct request *request)
{
    const struct tenant_state *state = &source->tenants[request->tenant];
    if (LIKELY(state->folder_length > 0)) {
        /* A copy of constant size is a few moves; the line has room to spare. */
        memcpy(line->data + line->length, state->folder, sizeof(state->folder));
        line->length += state->folder_length;
    } else {
        content_write_folder(line, !source->settings->tenants[request->tenant].uncacheable,
                             request->size, request->tenant);
    }

    const uint32_t limit = 1000000000; /* the first number with more than SOURCE_KEY_DIGITS */
    if (UNLIKELY(request->object >= limit))
        text_add_number(line, request->object / limit);
    uint32_t rest = (uint32_t)(request->object % limit);
    for (unsigned i = SOURCE_KEY_DIGITS; i-- > 0; rest /= 10)
        line->data[line->length + i] = (char)('0' + rest % 10);
    line->length += SOURCE_KEY_DIGITS;
}

struct span source_write(struct source *source, const struct request *request,
                         struct piece pieces[2])
{
    struct span host = source->tenants[request->tenant].host;
    struct text line = text_in(source->line, sizeof(source->line));
    text_add(&line, SPAN("GET "));
    size_t start = line.length;
    if (source->mix != NULL) {
        write_numbered_target(source, &line, request);
    } else {
        const struct catalogue_object *object = &source->catalogue.objects[request->object];
        text_add(&line, catalogue_target(&source->catalogue, object));
        if (object->host_length > 0)
            host = catalogue_host(&source->catalogue, object);
    }
    struct span target = span_after(text_span(&line), start);
    text_add(&line, SPAN(" HTTP/1.1\r\nHost: "));
    text_add(&line, host);

    pieces[0] = (struct piece){.data = line.data, .length = (uint32_t)line.length};
    pieces[1] = source->fields;
    return target;
}

const struct catalogue *source_catalogue(const struct source *source)
{
    return &source->catalogue;
}

#include "controlplane/admin/sightings.h"

#include <stdlib.h>

#include "dataplane/base/text.h"

int64_t sighting_ttl(const struct sighting *sighting, uint64_t now)
{
    const struct http_freshness *freshness = &sighting->object->freshness;
    return (int64_t)freshness->lifetime - http_age(freshness, now);
}

enum sighting_state sighting_state(const struct sighting *sighting, uint64_t now)
{
    int64_t ttl = sighting_ttl(sighting, now);
    if (ttl > 0)
        return sighting->is_filling ? SIGHTING_FILLING : SIGHTING_FRESH;
    return -ttl < sighting->object->freshness.while_revalidate ? SIGHTING_STALE_USABLE
                                                               : SIGHTING_STALE;
}

const char *sighting_state_name(enum sighting_state state)
{
    return state == SIGHTING_FRESH ? "fresh" : state == SIGHTING_FILLING ? "filling" : "stale";
}

static json_t *url_of(const struct object *object)
{
    struct span key = object_url(object);
    const char *slash = memchr(key.data, '/', key.length);
    size_t host_length = slash ? (size_t)(slash - key.data) : key.length;
    size_t room = key.length + sizeof("https://:65535");
    struct text text = text_in(malloc(room), room);
    if (!text.data)
        return NULL;
    text_add(&text, object->is_secure ? SPAN("https://") : SPAN("http://"));
    text_add(&text, (struct span){key.data, host_length});
    if (object->port) {
        text_add(&text, SPAN(":"));
        text_add_number(&text, object->port);
    }
    text_add(&text, span_after(key, host_length));
    json_t *url = json_of_bytes(text_span(&text));
    free(text.data);
    return url;
}

/* Any other field may hold a client's secret, as Cookie and Authorization do. */
static bool may_show(struct span name)
{
    return span_starts_with(name, SPAN("accept")) || span_equals(name, SPAN("origin")) ||
           span_equals(name, SPAN("user-agent"));
}

/* A selector has a line for each field: its name, and a colon and value if the request had one. */
static json_t *describe_selector(struct span selector)
{
    json_t *fields = json_object();
    for (const char *end; fields && (end = memchr(selector.data, '\n', selector.length));) {
        struct span line = {selector.data, end - selector.data};
        selector = span_after(selector, line.length + 1);
        const char *colon = memchr(line.data, ':', line.length);
        struct span name = {line.data, colon ? (size_t)(colon - line.data) : line.length};
        json_t *value = !colon           ? json_null()
                        : may_show(name) ? json_of_bytes(span_after(line, name.length + 1))
                                         : json_string("(hidden)");
        if (json_object_setn_new(fields, name.data, name.length, value) < 0) {
            json_decref(fields);
            fields = NULL;
        }
    }
    return fields;
}

json_t *with_sighting(json_t *row, const struct sighting *sighting, uint64_t now)
{
    const struct object *object = sighting->object;
    const struct http_freshness *freshness = &object->freshness;
    row = with(row, "url", url_of(object));
    row = with(row, "vary", describe_selector(object_selector(object)));
    row = with_count(row, "status", object->status);
    row = with_text(row, "state", sighting_state_name(sighting_state(sighting, now)));
    row = with_count(row, "requests", (uint64_t)llround(sighting->heat));
    row = with_count(row, "age_seconds", http_age(freshness, now));
    row = with(row, "ttl_seconds", json_integer(sighting_ttl(sighting, now)));
    row = with_count(row, "lifetime_seconds", freshness->lifetime);
    row = with_flag(row, "lifetime_stated", freshness->stated);
    row = with_flag(row, "has_validator", freshness->has_validator);
    row = sighting->length == HTTP_LENGTH_UNKNOWN ? with(row, "body_bytes", json_null())
                                                  : with_count(row, "body_bytes", sighting->length);
    row = with_count(row, "used_bytes", sighting->size);
    return with_flag(row, "sliced", object->kind == OBJECT_SLICED);
}

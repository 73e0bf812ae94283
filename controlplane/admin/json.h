/*
 * Builds JSON documents so that one failure fails the whole: each call takes over its arguments,
 * and returns NULL if any of them is NULL.
 */
#pragma once

#include <jansson.h>
#include <math.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/span.h"

static inline json_t *with(json_t *object, const char *name, json_t *value)
{
    if (json_object_set_new(object, name, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

static inline json_t *appended(json_t *array, json_t *value)
{
    if (json_array_append_new(array, value) == 0)
        return array;
    json_decref(array);
    return NULL;
}

static inline json_t *with_count(json_t *object, const char *name, uint64_t count)
{
    return with(object, name, json_integer((json_int_t)count));
}

/* JSON has no way to write the other values. */
static inline json_t *with_real(json_t *object, const char *name, double real)
{
    return with(object, name, isfinite(real) ? json_real(real) : json_null());
}

static inline json_t *with_seconds(json_t *object, const char *name, uint64_t microseconds)
{
    return with_real(object, name, round((double)microseconds / MILLISECOND) / 1000);
}

static inline json_t *with_text(json_t *object, const char *name, const char *text)
{
    return with(object, name, text ? json_string(text) : json_null());
}

static inline json_t *with_flag(json_t *object, const char *name, bool flag)
{
    return with(object, name, json_boolean(flag));
}

/* Bytes from a client or an origin, which need not be UTF-8: all but printable ASCII becomes %XX.
 */
json_t *json_of_bytes(struct span bytes);

#define WITH_FIGURE(object, figures, name) with_count(object, #name, (figures)->name)

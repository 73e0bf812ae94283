/* Reads members of the admin API's documents. One that is missing reads as zero, or as a default.
 */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "controlplane/config/units.h"
#include "dataplane/base/clock.h"

static inline uint64_t count_in(const json_t *object, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(object, name));
}

static inline double real_in(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}

static inline bool flag_in(const json_t *object, const char *name)
{
    return json_is_true(json_object_get(object, name));
}

static inline const char *text_in(const json_t *object, const char *name, const char *otherwise)
{
    return json_string_value(json_object_get(object, name)) ?: otherwise;
}

/* For people. Both return `text`. */
static inline const char *size_in(const json_t *object, const char *name,
                                  char text[UNITS_TEXT_SIZE])
{
    return units_format_size(count_in(object, name), text);
}

/* Without its sign. */
static inline const char *seconds_in(const json_t *object, const char *name,
                                     char text[UNITS_TEXT_SIZE])
{
    double seconds = real_in(object, name);
    return units_format_duration((uint64_t)((seconds < 0 ? -seconds : seconds) * SECOND), text);
}

static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

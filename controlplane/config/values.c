/* Numbers, choices and text. Hosts and addresses are in values_network.c. */
#include "controlplane/config/values.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "controlplane/config/units.h"
#include "dataplane/base/text.h"
#include "dataplane/serve/settings.h"

#define LONGEST_NAME 64

int value_keep(const struct value *value, const char *text, size_t length, char **target,
               struct error *error)
{
    *target = region_format(value->region, "%.*s", (int)length, text);
    return *target ? 0 : error_set(error, -ENOMEM, "out of memory");
}

int value_refuse(const struct value *value, const char *complaint, struct error *error)
{
    return error_set(error, -EINVAL, "\"%.120s\" %s", value->text, complaint);
}

static void store_unsigned(const struct value *value, uint64_t number)
{
    if (value->width == sizeof(uint16_t))
        *(uint16_t *)value->target = (uint16_t)number;
    else if (value->width == sizeof(uint32_t))
        *(uint32_t *)value->target = (uint32_t)number;
    else
        *(uint64_t *)value->target = number;
}

static const char *format_count(uint64_t count, char text[UNITS_TEXT_SIZE])
{
    snprintf(text, UNITS_TEXT_SIZE, "%" PRIu64, count);
    return text;
}

static int parse_in_range(const struct value *value,
                          int (*parse)(const char *, uint64_t *, struct error *),
                          const char *(*format)(uint64_t, char[UNITS_TEXT_SIZE]),
                          struct error *error)
{
    uint64_t number;
    int result = parse(value->text, &number, error);
    if (result < 0)
        return result;
    if (number < value->rules->min || number > value->rules->max) {
        char least[UNITS_TEXT_SIZE], most[UNITS_TEXT_SIZE];
        return error_set(error, -ERANGE, "%.80s is out of range; choose from %s to %s", value->text,
                         format((uint64_t)value->rules->min, least),
                         format((uint64_t)value->rules->max, most));
    }
    store_unsigned(value, number);
    return 0;
}

int value_count(const struct value *value, struct error *error)
{
    return parse_in_range(value, units_parse_count, format_count, error);
}

int value_size(const struct value *value, struct error *error)
{
    return parse_in_range(value, units_parse_size, units_format_size, error);
}

int value_duration(const struct value *value, struct error *error)
{
    return parse_in_range(value, units_parse_duration, units_format_duration, error);
}

int value_real(const struct value *value, struct error *error)
{
    double *real = value->target;
    int result = units_parse_real(value->text, real, error);
    if (result == 0 && (*real < value->rules->min || *real > value->rules->max))
        return error_set(error, -ERANGE, "%.80s is out of range; choose from %.10Lg to %.10Lg",
                         value->text, value->rules->min, value->rules->max);
    return result;
}

int value_boolean(const struct value *value, struct error *error)
{
    static const char *const names[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    for (unsigned i = 0; i < COUNT_OF(names); i++) {
        if (strcasecmp(value->text, names[i]) == 0) {
            *(bool *)value->target = i % 2;
            return 0;
        }
    }
    return value_refuse(value, "is not a choice here; write true or false", error);
}

int value_choice(const struct value *value, struct error *error)
{
    /* Programs that rewrite YAML 1.1 turn a bare `off` into `false`. */
    const char *written = strcasecmp(value->text, "false") == 0 ? "off" : value->text;
    const char *const *choices = value->rules->choices;
    char complaint[256];
    struct text text = text_in(complaint, sizeof(complaint));
    text_format(&text, "is not a choice here; write ");
    for (unsigned i = 0; choices[i]; i++) {
        if (strcasecmp(written, choices[i]) == 0) {
            store_unsigned(value, i);
            return 0;
        }
        text_format(&text, "%s%s", i == 0 ? "" : choices[i + 1] ? ", " : " or ", choices[i]);
    }
    return value_refuse(value, complaint, error);
}

int value_lifetime(const struct value *value, struct error *error)
{
    struct tenant_settings *tenant = value->target;
    tenant->learns_lifetime = strcasecmp(value->text, "learned") == 0;
    tenant->has_lifetime = !tenant->learns_lifetime && strcasecmp(value->text, "origin") != 0;
    if (!tenant->has_lifetime)
        return 0;
    struct value duration = *value;
    duration.target = &tenant->lifetime;
    duration.width = sizeof(tenant->lifetime);
    int result = value_duration(&duration, error);
    if (result == -EINVAL)
        return value_refuse(
            value, "is not a lifetime; write origin, learned, or a duration like 5m", error);
    return result;
}

int value_text(const struct value *value, struct error *error)
{
    return value_keep(value, value->text, strlen(value->text), value->target, error);
}

int value_name(const struct value *value, struct error *error)
{
    if (strlen(value->text) > LONGEST_NAME)
        return error_set(error, -EINVAL, "the name is too long; keep it to %d bytes", LONGEST_NAME);
    return value_text(value, error);
}

int value_token(const struct value *value, struct error *error)
{
    for (const char *at = value->text; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("-._", *at))
            return value_refuse(value, "cannot stand in Via; use letters, digits, -, . and _",
                                error);
    return value_name(value, error);
}

int value_query_pattern(const struct value *value, struct error *error)
{
    if (strpbrk(value->text, "?&=#, "))
        return value_refuse(
            value, "is not one parameter's name; list names like [token, \"utm_*\"]", error);
    return value_text(value, error);
}

int value_path_pattern(const struct value *value, struct error *error)
{
    if (!strchr("/*", value->text[0]) || strpbrk(value->text, "?# "))
        return value_refuse(value,
                            "is not a pattern for a path; list ones like [\"/api/*\", "
                            "\"*.m3u8\"], with no query and with %20 for a space",
                            error);
    return value_text(value, error);
}

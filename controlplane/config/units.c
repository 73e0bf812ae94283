#include "controlplane/config/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/span.h"

#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)

struct unit {
    uint64_t factor;
    const char *names[7];
};

struct quantity {
    const struct unit *units; /* the first is that of a bare number; a zero factor ends them */
    const char *noun;
    const char *examples;
    bool is_exact; /* a fraction of the smallest unit is refused, not rounded */
    bool adds_up;  /* 1h30m */
};

static const struct unit count_units[] = {
    {1, {""}}, {1000, {"k"}}, {1000000, {"m"}}, {1000000000, {"g"}}, {0},
};

static const struct unit size_units[] = {
    {1, {"", "b", "byte", "bytes"}},        {KIB, {"k", "kb", "ki", "kib"}},
    {MIB, {"m", "mb", "mi", "mib"}},        {GIB, {"g", "gb", "gi", "gib"}},
    {1024 * GIB, {"t", "tb", "ti", "tib"}}, {0},
};

static const struct unit duration_units[] = {
    {SECOND, {"", "s", "sec", "secs", "second", "seconds"}},
    {1, {"us", "µs", "usec"}},
    {MILLISECOND, {"ms", "msec", "millisecond", "milliseconds"}},
    {MINUTE, {"m", "min", "mins", "minute", "minutes"}},
    {HOUR, {"h", "hr", "hrs", "hour", "hours"}},
    {DAY, {"d", "day", "days"}},
    {7 * DAY, {"w", "week", "weeks"}},
    {0},
};

static const char *skip_blanks(const char *at)
{
    while (isspace((unsigned char)*at))
        at++;
    return at;
}

/* Reads an unsigned decimal and returns what follows it, or NULL. A long double holds 64 bits. */
static const char *read_number(const char *at, long double *number)
{
    char digits[64];
    size_t length = 0;
    for (; length < sizeof(digits) - 1; at++) {
        bool after_digit = length > 0 && isdigit((unsigned char)digits[length - 1]);
        bool in_exponent = length > 0 && ascii_lower(digits[length - 1]) == 'e';
        if (*at == '_' && after_digit)
            continue;
        if (!isdigit((unsigned char)*at) && *at != '.' &&
            !(after_digit && ascii_lower(*at) == 'e') &&
            !(in_exponent && (*at == '-' || *at == '+')))
            break;
        digits[length++] = *at;
    }
    digits[length] = '\0';
    char *end;
    *number = strtold(digits, &end);
    return length > 0 && *end == '\0' ? at : NULL;
}

static const struct unit *find_unit(const struct unit *units, struct span name)
{
    for (const struct unit *unit = units; unit->factor; unit++)
        for (const char *const *known = unit->names; *known; known++)
            if (span_equals_nocase(name, span_of(*known)))
                return unit;
    return NULL;
}

/* Reads a number and its unit, and returns what follows them, or NULL. */
static const char *read_term(const char *at, const struct unit *units, long double *value,
                             bool *has_unit)
{
    at = read_number(at, value);
    if (!at)
        return NULL;
    at = skip_blanks(at);
    struct span name = {at, strcspn(at, "0123456789. \t\r\n")};
    const struct unit *unit = find_unit(units, name);
    if (!unit)
        return NULL;
    *value *= unit->factor;
    *has_unit = name.length > 0;
    return skip_blanks(at + name.length);
}

static int refuse(const char *text, const char *noun, const char *examples, struct error *error)
{
    return error_set(error, -EINVAL, "\"%.80s\" is not %s; write it like %s%s", text, noun,
                     examples, strchr(text, ',') ? ", without a comma" : "");
}

static int parse_quantity(const char *text, const struct quantity *quantity, uint64_t *result,
                          struct error *error)
{
    const char *at = skip_blanks(text);
    at += *at == '+';
    long double total = 0;
    unsigned terms = 0;
    do {
        long double value;
        bool has_unit;
        at = read_term(at, quantity->units, &value, &has_unit);
        if (!at || ((*at || terms > 0) && !(quantity->adds_up && has_unit)))
            return refuse(text, quantity->noun, quantity->examples, error);
        total += value;
        terms++;
    } while (*at);

    long double whole = roundl(total);
    if (whole > (long double)UINT64_MAX)
        return error_set(error, -ERANGE, "\"%.80s\" is too large; write a smaller value", text);
    if ((quantity->is_exact && fabsl(total - whole) > 1e-6L) || (whole == 0 && total > 0))
        return refuse(text, quantity->noun, quantity->examples, error);
    *result = (uint64_t)whole;
    return 0;
}

int units_parse_count(const char *text, uint64_t *count, struct error *error)
{
    static const struct quantity quantity = {count_units, "a whole number", "100 or 65536",
                                             .is_exact = true};
    return parse_quantity(text, &quantity, count, error);
}

int units_parse_size(const char *text, uint64_t *bytes, struct error *error)
{
    static const struct quantity quantity = {size_units, "a size", "64KiB, 256MiB or 1.5GiB",
                                             .is_exact = false};
    return parse_quantity(text, &quantity, bytes, error);
}

int units_parse_duration(const char *text, uint64_t *microseconds, struct error *error)
{
    static const struct quantity quantity = {duration_units, "a duration", "250ms, 10s, 5m or 1h",
                                             .adds_up = true};
    return parse_quantity(text, &quantity, microseconds, error);
}

int units_parse_real(const char *text, double *real, struct error *error)
{
    const char *at = skip_blanks(text);
    bool is_negative = *at == '-';
    long double number;
    at = read_number(at + (is_negative || *at == '+'), &number);
    if (!at || *skip_blanks(at) || !isfinite((double)number))
        return refuse(text, "a number", "2 or 0.25", error);
    *real = (double)(is_negative ? -number : number);
    return 0;
}

/* At most one decimal, and none where it would be zero. */
static const char *format_scaled(double value, const char *unit, char text[UNITS_TEXT_SIZE])
{
    int decimals = value < 100 && llround(value * 10) % 10 != 0;
    snprintf(text, UNITS_TEXT_SIZE, "%.*f %s", decimals, value, unit);
    return text;
}

const char *units_format_size(uint64_t bytes, char text[UNITS_TEXT_SIZE])
{
    static const char *const names[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    double value = (double)bytes;
    unsigned power = 0;
    for (; value >= 1023.5 && power + 1 < COUNT_OF(names); power++)
        value /= 1024;
    return format_scaled(value, names[power], text);
}

const char *units_format_duration(uint64_t microseconds, char text[UNITS_TEXT_SIZE])
{
    if (microseconds > 0 && microseconds < MILLISECOND)
        return format_scaled((double)microseconds, "us", text);
    if (microseconds > 0 && microseconds < SECOND)
        return format_scaled((double)microseconds / MILLISECOND, "ms", text);
    if (microseconds < 2 * MINUTE)
        return format_scaled((double)microseconds / SECOND, "s", text);

    static const uint64_t factors[] = {DAY, HOUR, MINUTE, SECOND};
    unsigned major = microseconds >= DAY ? 0 : microseconds >= HOUR ? 1 : 2;
    int length = snprintf(text, UNITS_TEXT_SIZE, "%" PRIu64 "%c", microseconds / factors[major],
                          "dhms"[major]);
    uint64_t rest = microseconds % factors[major] / factors[major + 1];
    if (rest > 0)
        snprintf(text + length, UNITS_TEXT_SIZE - length, " %" PRIu64 "%c", rest,
                 "dhms"[major + 1]);
    return text;
}

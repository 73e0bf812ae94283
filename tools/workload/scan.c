#include "tools/workload/scan.h"

#include <ctype.h>
#include <time.h>

#include "dataplane/base/clock.h"

#define NO_BREAK_SPACE SPAN("\xc2\xa0")
#define MAX_METHOD_LENGTH 24
#define MAX_EXPONENT 40

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

struct span scan_trim(struct span text)
{
    while (text.length > 0) {
        if (is_blank(text.data[0]))
            text = span_after(text, 1);
        else if (is_blank(text.data[text.length - 1]))
            text.length--;
        else if (span_starts_with(text, NO_BREAK_SPACE))
            text = span_after(text, 2);
        else if (text.length > 2 && span_equals(span_after(text, text.length - 2), NO_BREAK_SPACE))
            text.length -= 2;
        else
            break;
    }
    return text;
}

bool scan_char(struct span *text, char wanted)
{
    if (text->length == 0 || text->data[0] != wanted)
        return false;
    *text = span_after(*text, 1);
    return true;
}

static struct span take(struct span *text, size_t count)
{
    struct span taken = {text->data, count};
    *text = span_after(*text, count);
    return taken;
}

struct span scan_until(struct span *text, char stop)
{
    const char *found = memchr(text->data, stop, text->length);
    struct span taken = take(text, found ? (size_t)(found - text->data) : text->length);
    scan_char(text, stop);
    return taken;
}

struct span scan_word(struct span *text)
{
    while (text->length > 0 && is_blank(text->data[0]))
        take(text, 1);
    size_t length = 0;
    while (length < text->length && !is_blank(text->data[length]))
        length++;
    return take(text, length);
}

static struct span take_digits(struct span *text)
{
    size_t length = 0;
    while (length < text->length && isdigit((unsigned char)text->data[length]))
        length++;
    return take(text, length);
}

static bool append_digit(uint64_t *number, char digit)
{
    return !__builtin_mul_overflow(*number, 10, number) &&
           !__builtin_add_overflow(*number, digit - '0', number);
}

bool scan_number(struct span *text, uint64_t *number)
{
    struct span digits = take_digits(text);
    *number = 0;
    for (size_t i = 0; i < digits.length; i++)
        if (!append_digit(number, digits.data[i]))
            return false;
    return digits.length > 0;
}

bool scan_is_number(struct span text, uint64_t *number)
{
    return scan_number(&text, number) && text.length == 0;
}

static struct span take_fraction(struct span *text)
{
    return scan_char(text, '.') || scan_char(text, ',') ? take_digits(text) : take(text, 0);
}

/* The number whole.fraction times ten to the `places`, rounded down. Exact, unlike a double. */
static bool shift_decimal(struct span whole, struct span fraction, int64_t places, uint64_t *value)
{
    *value = 0;
    for (int64_t i = 0; i < (int64_t)whole.length + places; i++) {
        size_t at = (size_t)i;
        char digit = at < whole.length                     ? whole.data[at]
                     : at - whole.length < fraction.length ? fraction.data[at - whole.length]
                                                           : '0';
        if (!append_digit(value, digit))
            return false;
    }
    return true;
}

bool scan_is_decimal(struct span text, unsigned places, uint64_t *value)
{
    scan_char(&text, '+');
    struct span whole = take_digits(&text);
    struct span fraction = take_fraction(&text);
    uint64_t exponent = 0;
    bool negative = false;
    if (scan_char(&text, 'e') || scan_char(&text, 'E')) {
        negative = !scan_char(&text, '+') && scan_char(&text, '-');
        if (!scan_number(&text, &exponent) || exponent > MAX_EXPONENT)
            return false;
    }
    return whole.length + fraction.length > 0 && text.length == 0 &&
           shift_decimal(whole, fraction,
                         places + (negative ? -(int64_t)exponent : (int64_t)exponent), value);
}

bool scan_is_seconds(struct span text, uint64_t *time)
{
    return scan_is_decimal(text, 6, time);
}

static bool take_field(struct span *text, unsigned minimum, unsigned maximum, int *field)
{
    uint64_t number;
    if (!scan_number(text, &number) || number < minimum || number > maximum)
        return false;
    *field = (int)number;
    return true;
}

static bool take_month_name(struct span *text, int *month)
{
    static const char names[] = "janfebmaraprmayjunjulaugsepoctnovdec";
    struct span name = scan_until(text, '/');
    for (*month = 1; *month <= 12; ++*month)
        if (span_equals_nocase(name, (struct span){names + 3 * (*month - 1), 3}))
            return true;
    return false;
}

/* 2024-03-01 or 01/Mar/2024. */
static bool take_day(struct span *text, struct tm *date)
{
    bool valid = text->length > 4 && text->data[4] == '-'
                     ? take_field(text, 1970, 9999, &date->tm_year) && scan_char(text, '-') &&
                           take_field(text, 1, 12, &date->tm_mon) && scan_char(text, '-') &&
                           take_field(text, 1, 31, &date->tm_mday)
                     : take_field(text, 1, 31, &date->tm_mday) && scan_char(text, '/') &&
                           take_month_name(text, &date->tm_mon) &&
                           take_field(text, 1970, 9999, &date->tm_year);
    date->tm_year -= 1900;
    date->tm_mon--;
    return valid;
}

/* Nothing, Z, +01, +0100 or +01:00, as seconds east. */
static bool is_zone(struct span text, int *offset)
{
    *offset = 0;
    if (text.length == 0 || span_equals(text, SPAN("Z")) || span_equals(text, SPAN("UTC")) ||
        span_equals(text, SPAN("GMT")))
        return true;
    int sign = scan_char(&text, '-') ? -1 : scan_char(&text, '+');
    if (sign == 0 || text.length < 2)
        return false;
    uint64_t hours, minutes = 0;
    if (!scan_is_number(take(&text, 2), &hours))
        return false;
    scan_char(&text, ':');
    if (text.length > 0 && (!scan_is_number(text, &minutes) || minutes > 59))
        return false;
    *offset = sign * (int)(hours * 3600 + minutes * 60);
    return true;
}

bool scan_is_date(struct span text, uint64_t *time)
{
    struct tm date = {0};
    if (!take_day(&text, &date) ||
        !(scan_char(&text, ':') || scan_char(&text, 'T') || scan_char(&text, ' ')) ||
        !take_field(&text, 0, 23, &date.tm_hour) || !scan_char(&text, ':') ||
        !take_field(&text, 0, 59, &date.tm_min) ||
        (scan_char(&text, ':') && !take_field(&text, 0, 60, &date.tm_sec)))
        return false;
    uint64_t microseconds;
    int offset;
    if (!shift_decimal(SPAN(""), take_fraction(&text), 6, &microseconds) ||
        !is_zone(scan_trim(text), &offset))
        return false;
    time_t seconds = timegm(&date) - offset;
    *time = (uint64_t)MAX_OF(seconds, 0) * SECOND + microseconds;
    return true;
}

bool scan_is_method(struct span text)
{
    for (size_t i = 0; i < text.length; i++) {
        char c = text.data[i];
        if (!isupper((unsigned char)c) && (i == 0 || (c != '-' && c != '_')))
            return false;
    }
    return text.length > 0 && text.length <= MAX_METHOD_LENGTH;
}

void scan_url(struct span url, struct trace_request *request)
{
    request->target = url;
    struct span scheme = scan_until(&url, ':');
    if (scheme.length == 0 || !isalpha((unsigned char)scheme.data[0]) ||
        memchr(scheme.data, '/', scheme.length) || !scan_char(&url, '/') || !scan_char(&url, '/'))
        return;
    size_t length = 0;
    while (length < url.length && url.data[length] != '/' && url.data[length] != '?')
        length++;
    request->host = take(&url, length);
    if (memchr(request->host.data, '@', length))
        scan_until(&request->host, '@');
    request->target = url;
}

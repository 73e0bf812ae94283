#include "dataplane/http/syntax.h"

#include "dataplane/base/macros.h"

enum {
    VISIBLE = HTTP_CLASS_PRINTING | HTTP_CLASS_TARGET,
    TOKEN = VISIBLE | HTTP_CLASS_TOKEN,
    CAPITAL = TOKEN | HTTP_CLASS_HOST,
    UNRESERVED = CAPITAL | HTTP_CLASS_LOWER_HOST,
};

const uint8_t http_classes[256] = {
    [' '] = HTTP_CLASS_PRINTING,
    ['!'] = TOKEN,
    ['"'] = VISIBLE,
    ['#'] = HTTP_CLASS_PRINTING | HTTP_CLASS_TOKEN,
    ['$' ... '\''] = TOKEN,
    ['(' ... ')'] = VISIBLE,
    ['*' ... '+'] = TOKEN,
    [','] = VISIBLE,
    ['-' ... '.'] = UNRESERVED,
    ['/'] = VISIBLE,
    ['0' ... '9'] = UNRESERVED,
    [':' ... '@'] = VISIBLE,
    ['A' ... 'Z'] = CAPITAL,
    ['[' ... ']'] = VISIBLE,
    ['^'] = TOKEN,
    ['_'] = UNRESERVED,
    ['`'] = TOKEN,
    ['a' ... 'z'] = UNRESERVED,
    ['{'] = VISIBLE,
    ['|'] = TOKEN,
    ['}'] = VISIBLE,
    ['~'] = UNRESERVED,
    [0x80 ... 0xff] = VISIBLE,
};

struct span http_take_class(struct span *text, enum http_class class)
{
    size_t count = 0;
    while (count < text->length && http_is(text->data[count], class))
        count++;
    return http_take(text, count);
}

struct span http_take_until(struct span *text, const char *stops)
{
    size_t count = text->length;
    for (; *stops && count > 0; stops++) {
        const char *stop = memchr(text->data, *stops, count);
        if (stop)
            count = stop - text->data;
    }
    return http_take(text, count);
}

struct span http_take_digits(struct span *text)
{
    size_t count = 0;
    while (count < text->length && http_is_digit(text->data[count]))
        count++;
    return http_take(text, count);
}

size_t http_quoted_length(struct span text)
{
    if (text.length == 0 || text.data[0] != '"')
        return 0;
    for (size_t i = 1; i < text.length; i += text.data[i] == '\\' ? 2 : 1)
        if (text.data[i] == '"')
            return i + 1;
    return 0;
}

bool http_is_token(struct span text)
{
    return http_take_class(&text, HTTP_CLASS_TOKEN).length > 0 && text.length == 0;
}

bool http_parse_number(struct span text, uint64_t ceiling, uint64_t *number)
{
    if (text.length == 0)
        return false;
    uint64_t value = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (!http_is_digit(text.data[i]))
            return false;
        if (__builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, text.data[i] - '0', &value))
            value = UINT64_MAX;
    }
    *number = MIN_OF(value, ceiling);
    return true;
}

int http_hex_value(char c)
{
    if (http_is_digit(c))
        return c - '0';
    c = ascii_lower(c);
    return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

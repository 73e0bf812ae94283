/* The character classes and small productions that the rest of this folder shares. */
#pragma once

#include <stdint.h>

#include "dataplane/base/span.h"

enum http_class {
    HTTP_CLASS_TOKEN = 1,
    HTTP_CLASS_PRINTING = 2,    /* anything but controls and DEL; a field value also admits tabs */
    HTTP_CLASS_TARGET = 4,      /* printing, but neither space nor '#' */
    HTTP_CLASS_HOST = 8,        /* unreserved characters */
    HTTP_CLASS_LOWER_HOST = 16, /* those but capitals */
};

extern const uint8_t http_classes[256];

static inline bool http_is(char c, enum http_class class)
{
    return http_classes[(unsigned char)c] & class;
}

static inline bool http_is_space(char c)
{
    return c == ' ' || c == '\t';
}

static inline bool http_is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline struct span http_between(const char *start, const char *end)
{
    return (struct span){start, end - start};
}

static inline struct span http_trim(struct span text)
{
    while (text.length > 0 && http_is_space(text.data[0]))
        text = span_after(text, 1);
    while (text.length > 0 && http_is_space(text.data[text.length - 1]))
        text.length--;
    return text;
}

/* Removes the first `count` bytes from `text` and returns them. */
static inline struct span http_take(struct span *text, size_t count)
{
    struct span taken = {text->data, count};
    if (count > 0)
        *text = span_after(*text, count);
    return taken;
}

/* Removes `prefix` if the text starts with it, in any case. */
static inline bool http_skip(struct span *text, struct span prefix)
{
    if (text->length < prefix.length ||
        !span_equals_nocase((struct span){text->data, prefix.length}, prefix))
        return false;
    http_take(text, prefix.length);
    return true;
}

/* Each removes a leading run, perhaps empty, and returns it. */
struct span http_take_class(struct span *text, enum http_class class);
struct span http_take_until(struct span *text, const char *stops);
struct span http_take_digits(struct span *text);

/* The length of the quoted string that starts the text, with its quotes; 0 if there is none. */
size_t http_quoted_length(struct span text);

bool http_is_token(struct span text);

/* Digits and nothing else. A value over `ceiling` is read as the ceiling. */
bool http_parse_number(struct span text, uint64_t ceiling, uint64_t *number);

/* -1 if it is not a hexadecimal digit. */
int http_hex_value(char c);

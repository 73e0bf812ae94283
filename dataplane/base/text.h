/*
 * Builds text in a caller's buffer. Running out of room sets `overflowed` and drops what did not
 * fit, so a writer checks once, at the end.
 */
#pragma once

#include <stdint.h>

#include "dataplane/base/macros.h"
#include "dataplane/base/span.h"

struct text {
    char *data;
    size_t length;
    size_t capacity;
    bool overflowed;
};

static inline struct text text_in(char *buffer, size_t capacity)
{
    return (struct text){.data = buffer, .capacity = capacity};
}

static inline struct span text_span(const struct text *text)
{
    return (struct span){text->data, text->length};
}

static inline void text_add(struct text *text, struct span span)
{
    if (UNLIKELY(span.length > text->capacity - text->length)) {
        text->overflowed = true;
    } else if (span.length > 0) {
        memcpy(text->data + text->length, span.data, span.length);
        text->length += span.length;
    }
}

static inline void text_add_number(struct text *text, uint64_t number)
{
    size_t digits = 1;
    for (uint64_t power = 10; digits < 20 && number >= power; power *= 10)
        digits++;
    if (UNLIKELY(digits > text->capacity - text->length)) {
        text->overflowed = true;
        return;
    }
    text->length += digits;
    for (char *at = text->data + text->length; digits-- > 0; number /= 10)
        *--at = (char)('0' + number % 10);
}

void text_format(struct text *text, const char *format, ...) PRINTF_LIKE(2);

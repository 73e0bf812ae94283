#include "dataplane/base/text.h"

#include <stdarg.h>
#include <stdio.h>

void text_format(struct text *text, const char *format, ...)
{
    size_t room = text->capacity - text->length;
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(text->data + text->length, room, format, arguments);
    va_end(arguments);
    if (length < 0 || (size_t)length >= room)
        text->overflowed = true;
    else
        text->length += length;
}

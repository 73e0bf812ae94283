/* A growing run of bytes on the heap. A zeroed one is empty. */
#pragma once

#include <errno.h>
#include <stdlib.h>

#include "dataplane/base/macros.h"
#include "dataplane/base/span.h"

struct bytes {
    char *data;
    size_t length;
    size_t capacity;
};

static inline struct span bytes_span(const struct bytes *bytes)
{
    return (struct span){bytes->data, bytes->length};
}

static inline int bytes_add(struct bytes *bytes, struct span more)
{
    if (more.length == 0)
        return 0;
    if (more.length > bytes->capacity - bytes->length) {
        size_t capacity = MAX_OF(bytes->length + more.length, 2 * bytes->capacity);
        char *data = realloc(bytes->data, capacity);
        if (!data)
            return -ENOMEM;
        bytes->data = data;
        bytes->capacity = capacity;
    }
    memcpy(bytes->data + bytes->length, more.data, more.length);
    bytes->length += more.length;
    return 0;
}

static inline void bytes_release(struct bytes *bytes)
{
    free(bytes->data);
    *bytes = (struct bytes){0};
}

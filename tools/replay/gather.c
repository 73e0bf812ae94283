#include "tools/replay/gather.h"

#include <stdlib.h>

static bool append(struct gather *gather, struct span bytes)
{
    size_t count = MIN_OF(bytes.length, GATHER_LIMIT - gather->length);
    size_t needed = gather->length + count;
    if (needed >= gather->capacity) {
        char *grown = realloc(gather->data, 2 * needed + 1);
        if (grown == NULL)
            return false;
        gather->data = grown;
        gather->capacity = (uint32_t)(2 * needed + 1);
    }
    memcpy(gather->data + gather->length, bytes.data, count);
    gather->length = (uint32_t)needed;
    return true;
}

static inline int gather_head(struct gather *gather, struct span *input, struct http_head *head,
                              bool is_request)
{
    uint32_t earlier = gather->length;
    struct span text = *input;
    if (UNLIKELY(earlier > 0)) {
        if (!append(gather, *input))
            return -HTTP_FAULT_HEAD_TOO_LARGE;
        text = (struct span){gather->data, gather->length};
    }
    int length = is_request
                     ? http_parse_request(head, text, (struct http_limits){64 * KIB, GATHER_LIMIT})
                     : http_parse_response(head, text, GATHER_LIMIT);
    if (LIKELY(length > 0)) {
        *input = span_after(*input, (size_t)length - earlier);
        gather->length = 0;
    } else if (length == HTTP_INCOMPLETE) {
        if (earlier == 0 && !append(gather, *input))
            return -HTTP_FAULT_HEAD_TOO_LARGE;
        *input = span_after(*input, input->length);
    }
    return length;
}

int gather_request(struct gather *gather, struct span *input, struct http_head *head)
{
    return gather_head(gather, input, head, true);
}

int gather_response(struct gather *gather, struct span *input, struct http_head *head)
{
    return gather_head(gather, input, head, false);
}

void gather_release(struct gather *gather)
{
    free(gather->data);
    *gather = (struct gather){0};
}

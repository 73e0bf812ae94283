#include "tools/replay/shapes.h"

/* Remembering costs more than parsing, so where heads differ widely it is done only now and then.
 */
#define MISSES_FOR_EACH_OFFER 16

/* Their digits decide how the message is framed. */
#define FRAMING_FIELDS                                                                             \
    (HTTP_BIT(CONTENT_LENGTH) | HTTP_BIT(TRANSFER_ENCODING) | HTTP_BIT(CONNECTION))

typedef uint8_t block __attribute__((vector_size(16), aligned(1)));
typedef uint64_t halves __attribute__((vector_size(16)));

static inline block outside(const struct shape *shape, const char *text, size_t at)
{
    block above_low = *(const block *)(text + at) - *(const block *)(shape->low + at);
    return (block)(above_low > *(const block *)(shape->range + at));
}

static bool fits(const struct shape *shape, const char *text)
{
    size_t last = shape->length - sizeof(block);
    block wrong = outside(shape, text, last);
    if (((halves)wrong)[0] | ((halves)wrong)[1]) /* as for most heads of another length */
        return false;
    for (size_t at = 0; at < last; at += sizeof(block))
        wrong |= outside(shape, text, at);
    return (((halves)wrong)[0] | ((halves)wrong)[1]) == 0;
}

const struct shape *shapes_find(const struct shapes *shapes, struct span input)
{
    for (const struct shape *shape = shapes->known; shape < shapes->known + SHAPE_COUNT; shape++)
        if (shape->length > 0 && shape->length <= input.length && fits(shape, input.data))
            return shape;
    return NULL;
}

/* The digit after a question mark is a truth value, as in Cache-Status. */
static void loosen_digits(struct shape *shape, size_t start, size_t length)
{
    for (size_t at = start; at < start + length; at++) {
        if (shape->low[at] >= '0' && shape->low[at] <= '9' && shape->low[at - 1] != '?') {
            shape->low[at] = '0';
            shape->range[at] = 9;
        }
    }
}

void shapes_offer(struct shapes *shapes, struct span text, const struct http_head *head,
                  const struct head_meaning *meaning)
{
    if (shapes->misses++ % MISSES_FOR_EACH_OFFER != 0 || text.length < sizeof(block) ||
        text.length > SHAPE_MAX_LENGTH)
        return;
    struct shape *shape = &shapes->known[shapes->oldest];
    shapes->oldest = (shapes->oldest + 1) % SHAPE_COUNT;
    shape->length = text.length;
    shape->meaning = *meaning;
    memcpy(shape->low, text.data, text.length);
    memset(shape->range, 0, text.length);
    for (const struct http_field *field = head->fields; field < head->fields + head->field_count;
         field++)
        if (!(FRAMING_FIELDS >> field->id & 1) && field->value.length > 0)
            loosen_digits(shape, (size_t)(field->value.data - text.data), field->value.length);
}

#include "tools/replay/content.h"

#include <stdlib.h>

#include "dataplane/base/random.h"
#include "tools/replay/catalogue.h"

struct content *content_create(void)
{
    struct content *content = malloc(sizeof(*content));
    if (content == NULL)
        return NULL;
    content->hold = content_lasting_hold();
    /* Printable, so that a look with curl does not upset the terminal. */
    struct random random = random_seeded(0);
    for (size_t i = 0; i < CONTENT_PERIOD; i++)
        content->pattern[i] = (char)('!' + random_below(&random, '~' - '!' + 1));
    return content;
}

uint32_t content_start(struct span target)
{
    return (uint32_t)(catalogue_hash(target) % CONTENT_PERIOD);
}

struct piece content_piece(struct content *content, uint64_t position, uint64_t length)
{
    uint64_t offset = position % CONTENT_PERIOD;
    return (struct piece){.data = content->pattern + offset,
                          .length = (uint32_t)MIN_OF(length, CONTENT_PERIOD - offset),
                          .hold = &content->hold};
}

bool content_matches(struct content *content, uint64_t position, struct span bytes)
{
    while (bytes.length > 0) {
        struct piece piece = content_piece(content, position, bytes.length);
        if (memcmp(piece.data, bytes.data, piece.length) != 0)
            return false;
        position += piece.length;
        bytes = span_after(bytes, piece.length);
    }
    return true;
}

void content_write_folder(struct text *out, bool cacheable, uint64_t size, unsigned tenant)
{
    text_add(out, cacheable ? SPAN(CONTENT_CACHEABLE_PREFIX) : SPAN(CONTENT_UNCACHEABLE_PREFIX));
    text_add_number(out, size);
    text_add(out, SPAN("/"));
    text_add_number(out, tenant);
    text_add(out, SPAN("/"));
}

bool content_parse_target(struct span target, bool *cacheable, uint64_t *size)
{
    bool stored = span_starts_with(target, SPAN(CONTENT_CACHEABLE_PREFIX));
    struct span prefix = stored ? SPAN(CONTENT_CACHEABLE_PREFIX) : SPAN(CONTENT_UNCACHEABLE_PREFIX);
    if (!span_starts_with(target, prefix))
        return false;

    uint64_t number = 0;
    size_t at = prefix.length;
    for (; at < target.length && target.data[at] >= '0' && target.data[at] <= '9'; at++) {
        number = number * 10 + (uint64_t)(target.data[at] - '0');
        if (number > CONTENT_MAX_SIZE)
            return false;
    }
    if (at == prefix.length || at == target.length || target.data[at] != '/')
        return false;
    *cacheable = stored;
    *size = number;
    return true;
}

#include "controlplane/config/region.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct region_block {
    struct region_block *next;
    max_align_t data[];
};

void *region_allocate(struct region *region, size_t size)
{
    struct region_block *block = calloc(1, sizeof(*block) + size);
    if (!block)
        return NULL;
    block->next = region->blocks;
    region->blocks = block;
    return block->data;
}

char *region_format(struct region *region, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *text = length < 0 ? NULL : region_allocate(region, (size_t)length + 1);
    if (!text)
        return NULL;
    va_start(arguments, format);
    vsnprintf(text, (size_t)length + 1, format, arguments);
    va_end(arguments);
    return text;
}

void region_free(struct region *region)
{
    while (region->blocks) {
        struct region_block *block = region->blocks;
        region->blocks = block->next;
        free(block);
    }
}

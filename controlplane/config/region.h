/* Allocations that are freed together. A region starts zeroed, and one thread uses it. */
#pragma once

#include "dataplane/base/macros.h"

struct region {
    struct region_block *blocks;
};

/* Zeroed. Like the next, NULL if memory has run out. */
void *region_allocate(struct region *region, size_t size);

char *region_format(struct region *region, const char *format, ...) PRINTF_LIKE(2);

void region_free(struct region *region);

/* Allocations that are freed together. An arena starts zeroed, and one thread uses it. */
#pragma once

#include "dataplane/base/macros.h"

struct arena {
    struct arena_block *blocks;
};

/* Zeroed. Like the next, NULL if memory has run out. */
void *arena_allocate(struct arena *arena, size_t size);

char *arena_format(struct arena *arena, const char *format, ...) PRINTF_LIKE(2);

void arena_free(struct arena *arena);

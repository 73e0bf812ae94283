/* Small macros that every layer uses. Their names differ from DPDK's, so both may be included. */
#pragma once

#include <stddef.h>

#define CACHE_LINE 64

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define UNUSED __attribute__((unused))
#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* Both evaluate the chosen argument twice. */
#define MIN_OF(a, b) ((a) < (b) ? (a) : (b))
#define MAX_OF(a, b) ((a) > (b) ? (a) : (b))

static inline void prefetch_range(const void *start, size_t from, size_t to)
{
    for (size_t offset = from; offset < to; offset += CACHE_LINE) {
        __builtin_prefetch((const char *)start + offset);
        /* GCC takes a function that only prefetches for one without effect, and drops its calls. */
        __asm__ volatile("");
    }
}

#define KIB 1024ULL
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)

/* Sets of workers are 64-bit masks. */
#define MAX_WORKERS 64
#define MAX_TENANTS 1024
/* Workers know a tenant by an id that no reload changes. Removed tenants keep theirs for a while.
 */
#define MAX_TENANT_IDS 2048

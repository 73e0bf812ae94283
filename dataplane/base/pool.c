#include "dataplane/base/pool.h"

#include <errno.h>
#include <sys/mman.h>

/* A pool that stays small keeps to small pages; past this it grows by transparent hugepages. */
#define SMALL_PAGE_BYTES (2 * MIB)

int pool_init(struct pool *pool, size_t item_size, size_t capacity)
{
    item_size = (item_size + 15) & ~(size_t)15;
    size_t size = item_size * capacity;
    *pool = (struct pool){.item_size = item_size};
    if (size == 0)
        return 0;
    char *start = mmap(NULL, size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED)
        return -ENOMEM;
    if (size > SMALL_PAGE_BYTES)
        madvise(start + SMALL_PAGE_BYTES, size - SMALL_PAGE_BYTES, MADV_HUGEPAGE);
    pool->start = start;
    pool->unused = start;
    pool->end = start + size;
    return 0;
}

void pool_release(struct pool *pool)
{
    if (pool->start) {
        memory_unpoison(pool->start, pool->unused - pool->start);
        munmap(pool->start, pool->end - pool->start);
    }
    *pool = (struct pool){0};
}

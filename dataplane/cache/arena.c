#include "dataplane/cache/arena.h"

#include <inttypes.h>
#include <jemalloc/jemalloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include <rte_malloc.h>

#include "dataplane/base/poison.h"

/* jemalloc adds a page to each allocation of this size or more. */
#define PADDED_SIZE (16 * KIB)
#define PADDING 4096

/* One DPDK allocation must fit in one memory segment list. */
#define REGION_LIMIT GIB
#define SMALLEST_REGION (16 * MIB)
#define REGION_ALIGNMENT 4096
/* Keeps small the steps in which jemalloc asks for memory, so that a region's end is used too. */
#define GROWTH_LIMIT (2 * MIB)

struct region {
    char *start;
    char *unused;
    char *end;
};

struct arena {
    extent_hooks_t hooks; /* first: jemalloc passes the hooks their own address */
    unsigned index;       /* 0 until jemalloc has made it */
    bool is_dpdk;
    pthread_mutex_t lock; /* guards the regions */
    unsigned region_count;
    struct region regions[];
};

/* The argument of jemalloc's "experimental.arenas_create_ext", which its header leaves out. */
struct creation {
    extent_hooks_t *hooks;
    bool metadata_uses_hooks;
};

static void *hook_allocate(extent_hooks_t *hooks, void *wanted, size_t size, size_t alignment,
                           bool *zero, bool *commit, unsigned index UNUSED)
{
    struct arena *arena = (struct arena *)hooks;
    char *extent = NULL;
    if (wanted)
        return NULL;
    pthread_mutex_lock(&arena->lock);
    for (unsigned i = 0; i < arena->region_count && !extent; i++) {
        struct region *region = &arena->regions[i];
        size_t padding = -(uintptr_t)region->unused & (alignment - 1);
        if (padding + size <= (size_t)(region->end - region->unused)) {
            extent = region->unused + padding;
            region->unused = extent + size;
        }
    }
    pthread_mutex_unlock(&arena->lock);
    if (extent && *zero)
        memset(extent, 0, size);
    *commit = true;
    return extent;
}

/* In jemalloc's hooks, false is success. */
static bool hook_split(extent_hooks_t *hooks UNUSED, void *start UNUSED, size_t size UNUSED,
                       size_t first UNUSED, size_t second UNUSED, bool committed UNUSED,
                       unsigned index UNUSED)
{
    return false;
}

static bool hook_merge(extent_hooks_t *hooks UNUSED, void *first UNUSED, size_t first_size UNUSED,
                       void *second UNUSED, size_t second_size UNUSED, bool committed UNUSED,
                       unsigned index UNUSED)
{
    return false;
}

static bool hook_purge(extent_hooks_t *hooks UNUSED, void *start, size_t size UNUSED, size_t offset,
                       size_t length, unsigned index UNUSED)
{
    return madvise((char *)start + offset, length, MADV_DONTNEED) != 0;
}

static int control(const struct arena *arena, const char *setting, void *value, size_t size)
{
    char name[64];
    snprintf(name, sizeof(name), "arena.%u.%s", arena->index, setting);
    return mallctl(name, NULL, NULL, value, size);
}

static struct arena *arena_new(unsigned region_count, bool is_dpdk, struct error *error)
{
    struct arena *arena = calloc(1, sizeof(*arena) + region_count * sizeof(struct region));
    if (!arena) {
        error_format(error, "out of memory");
        return NULL;
    }
    /* With no hook to free extents, jemalloc keeps them and merges them for reuse. */
    arena->hooks = (extent_hooks_t){.alloc = hook_allocate,
                                    .split = hook_split,
                                    .merge = hook_merge,
                                    .purge_forced = is_dpdk ? NULL : hook_purge};
    arena->is_dpdk = is_dpdk;
    pthread_mutex_init(&arena->lock, NULL);
    return arena;
}

static struct arena *register_with_jemalloc(struct arena *arena, struct error *error)
{
    struct creation creation = {.hooks = &arena->hooks};
    size_t index_size = sizeof(arena->index);
    size_t growth_limit = GROWTH_LIMIT;
    /* Without decay a freed extent merges with its neighbours at once, and can serve any size. */
    ssize_t no_decay = 0;
    int failure = mallctl("experimental.arenas_create_ext", &arena->index, &index_size, &creation,
                          sizeof(creation));
    if (failure || control(arena, "retain_grow_limit", &growth_limit, sizeof(growth_limit)) ||
        control(arena, "dirty_decay_ms", &no_decay, sizeof(no_decay)) ||
        control(arena, "muzzy_decay_ms", &no_decay, sizeof(no_decay))) {
        error_format(error, "jemalloc refused to make an arena; Berth needs jemalloc 5.3 or later, "
                            "with MALLOC_CONF leaving `retain` on");
        arena_destroy(arena);
        return NULL;
    }
    return arena;
}

static void add_region(struct arena *arena, char *start, size_t size)
{
    arena->regions[arena->region_count++] = (struct region){start, start, start + size};
}

static uint64_t aligned_down(uint64_t size)
{
    return size / REGION_ALIGNMENT * REGION_ALIGNMENT;
}

/* What is left at the end of a segment list or a node is had by asking for less at a time. */
static bool reserve_regions(struct arena *arena, uint64_t size, uint64_t region_size, int numa_node)
{
    while (size > 0) {
        region_size = MIN_OF(region_size, size);
        char *start = rte_malloc_socket("objects", region_size, REGION_ALIGNMENT, numa_node);
        if (!start)
            start = rte_malloc("objects", region_size, REGION_ALIGNMENT);
        if (start) {
            add_region(arena, start, region_size);
            size -= region_size;
        } else if (region_size > SMALLEST_REGION) {
            region_size = MAX_OF(aligned_down(region_size / 2), SMALLEST_REGION);
        } else {
            return false;
        }
    }
    return true;
}

struct arena *arena_create_dpdk(uint64_t size, int numa_node, struct error *error)
{
    unsigned count = (size + REGION_LIMIT - 1) / REGION_LIMIT;
    struct arena *arena = arena_new(size / SMALLEST_REGION + 1, true, error);
    if (!arena)
        return NULL;
    uint64_t region_size = aligned_down(size / count);
    if (reserve_regions(arena, region_size * count, region_size, numa_node))
        return register_with_jemalloc(arena, error);
    error_format(error,
                 "too little memory for the cache: cannot reserve %" PRIu64
                 " MiB for one worker; lower cache.size or raise vm.nr_hugepages",
                 (uint64_t)(size / MIB));
    arena_destroy(arena);
    return NULL;
}

struct arena *arena_create_plain(uint64_t size, struct error *error)
{
    struct arena *arena = arena_new(1, false, error);
    if (!arena)
        return NULL;
    char *start = mmap(NULL, size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED) {
        error_format(error, "cannot reserve address space: %s; raise the limit on virtual memory",
                     strerror(errno));
        arena_destroy(arena);
        return NULL;
    }
    add_region(arena, start, size);
    return register_with_jemalloc(arena, error);
}

void arena_destroy(struct arena *arena)
{
    if (!arena)
        return;
    if (arena->index)
        control(arena, "destroy", NULL, 0);
    for (unsigned i = 0; i < arena->region_count; i++) {
        struct region *region = &arena->regions[i];
        memory_unpoison(region->start, region->unused - region->start);
        if (arena->is_dpdk)
            rte_free(region->start);
        else
            munmap(region->start, region->end - region->start);
    }
    pthread_mutex_destroy(&arena->lock);
    free(arena);
}

bool arena_is_dpdk(const struct arena *arena)
{
    return arena->is_dpdk;
}

/* Thread caches are bypassed: they would hide freed memory from the other workers. */
void *arena_take(struct arena *arena, size_t size)
{
    void *allocation = mallocx(size, MALLOCX_ARENA(arena->index) | MALLOCX_TCACHE_NONE);
    if (allocation)
        memory_unpoison(allocation, size);
    return allocation;
}

void arena_give(void *allocation, size_t size)
{
    memory_poison(allocation, size);
    sdallocx(allocation, size, MALLOCX_TCACHE_NONE);
}

size_t arena_round_up(size_t size)
{
    size = nallocx(size, 0);
    return size < PADDED_SIZE ? size : size + PADDING;
}

size_t arena_round_down(size_t size)
{
    /* jemalloc has four size classes to each doubling, 16 bytes apart at the least. */
    size_t spacing = ((size_t)1 << (63 - __builtin_clzll(size))) / 4;
    spacing = MAX_OF(spacing, 16);
    return size / spacing * spacing;
}

uint64_t arena_allocated(const struct arena *arena)
{
    static const char *const classes[] = {"small", "large"};
    uint64_t epoch = 1;
    uint64_t total = 0;
    mallctl("epoch", NULL, NULL, &epoch, sizeof(epoch));
    for (size_t i = 0; i < COUNT_OF(classes); i++) {
        char name[64];
        size_t bytes = 0;
        size_t size = sizeof(bytes);
        snprintf(name, sizeof(name), "stats.arenas.%u.%s.allocated", arena->index, classes[i]);
        mallctl(name, &bytes, &size, NULL, 0);
        total += bytes;
    }
    return total;
}

/*
 * A jemalloc arena over a fixed amount of memory that is reserved at the start. Any thread may
 * allocate and free.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/error.h"

struct arena;

/* In DPDK's memory on one NUMA node: hugepages, which a NIC can read. */
struct arena *arena_create_dpdk(uint64_t size, int numa_node, struct error *error);

/* In ordinary memory, which is taken from the kernel as it is used and given back when free. */
struct arena *arena_create_plain(uint64_t size, struct error *error);

void arena_destroy(struct arena *arena);

bool arena_is_dpdk(const struct arena *arena);

/* NULL if there is no room. */
void *arena_take(struct arena *arena, size_t size);
void arena_give(void *allocation, size_t size);

/* What an allocation of this size occupies. */
size_t arena_round_up(size_t size);

/* The largest size up to this one that is not rounded up. */
size_t arena_round_down(size_t size);

/* Bytes now allocated. It takes every arena's locks, so a worker calls it rarely. */
uint64_t arena_allocated(const struct arena *arena);

/*
 * What the generator and its origin agree on without talking: the targets that carry their own
 * size, and the bytes of every body. A body is a run of one endless pattern, which starts at a
 * place that the target decides; so the origin stores nothing, and the generator can check every
 * byte.
 */
#pragma once

#include "dataplane/base/piece.h"
#include "dataplane/base/text.h"

#define CONTENT_CACHEABLE_PREFIX "/object/"
#define CONTENT_UNCACHEABLE_PREFIX "/uncacheable/"
#define CONTENT_DEFAULT_SIZE KIB
#define CONTENT_MAX_SIZE (1024 * GIB)

/* A prime, so that a body shifted by whole slices or packets does not match itself. */
#define CONTENT_PERIOD 1048573U

/* Belongs to one thread, and must outlive the streams that its pieces are written to. */
struct content {
    struct hold hold;
    char pattern[CONTENT_PERIOD];
};

/* NULL without memory. Release it with free. */
struct content *content_create(void);

/* Where the body of `target` starts in the pattern. */
uint32_t content_start(struct span target);

/* Up to `length` bytes of the pattern from `position`, which may lie beyond the first period. */
struct piece content_piece(struct content *content, uint64_t position, uint64_t length);

bool content_matches(struct content *content, uint64_t position, struct span bytes);

/* Appends the start of a target that carries its size: /object/SIZE/TENANT/ */
void content_write_folder(struct text *out, bool cacheable, uint64_t size, unsigned tenant);

/* Reads the size from a target /object/SIZE/... or /uncacheable/SIZE/...; false for others. */
bool content_parse_target(struct span target, bool *cacheable, uint64_t *size);

/* A hold for memory that outlives every stream: its owner's count is never dropped. */
static inline struct hold content_lasting_hold(void)
{
    return (struct hold){.count = 1};
}

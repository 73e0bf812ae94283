/*
 * The Internet checksum (RFC 1071), and tables that let stored bytes be summed only once.
 *
 * A sum here is the folded one's-complement sum of native 16-bit words, not yet inverted. Entry i
 * of a region's table is the sum of its first (i + 1) * CHECKSUM_STRIDE bytes, so the sum of any
 * part of the region reads two entries and the ragged ends.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/base/piece.h"

#define CHECKSUM_STRIDE 128

static inline uint16_t checksum_fold(uint64_t sum)
{
    /* Adding a number to its own rotation leaves the halves' sum, with its carry, in the top. */
    uint32_t half = (sum + (sum << 32 | sum >> 32)) >> 32;
    return (half + (half << 16 | half >> 16)) >> 16;
}

/* What a sum contributes to a larger one when its bytes start at `offset` there. */
static inline uint16_t checksum_at(uint16_t sum, size_t offset)
{
    return offset & 1 ? __builtin_bswap16(sum) : sum;
}

uint16_t checksum_sum(const void *data, size_t length);

/* Copies the bytes and sums them, in one pass. */
uint16_t checksum_copy(void *restrict to, const void *restrict from, size_t length);

/* The same two without vector instructions, as they run on a CPU that lacks AVX2. */
uint16_t checksum_sum_portable(const void *data, size_t length);
uint16_t checksum_copy_portable(void *restrict to, const void *restrict from, size_t length);

/* Uses the piece's table if it has one. */
uint16_t checksum_piece(const struct piece *piece);

/* Copies a piece and sums it, by its table or while copying, whichever is quicker. */
uint16_t checksum_copy_piece(void *to, const struct piece *piece);

static inline size_t checksum_table_size(size_t region_length)
{
    return region_length / CHECKSUM_STRIDE * sizeof(uint16_t);
}

/* Adds the entries for a region that has grown from `old_length` to `length` bytes. */
void checksum_table_extend(uint16_t *table, const char *region, size_t old_length, size_t length);

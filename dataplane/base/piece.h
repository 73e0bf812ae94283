/* Bytes on their way out, passed by reference from the store down to the port. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Keeps memory alive and unchanged. It belongs to one worker, so its count is not atomic. */
struct hold {
    uint32_t count;
    bool dma; /* the memory is DPDK's, so a NIC may read it in place */
    void (*release)(struct hold *hold);
};

static inline void hold_take(struct hold *hold)
{
    hold->count++;
}

static inline void hold_drop(struct hold *hold)
{
    if (--hold->count == 0)
        hold->release(hold);
}

struct piece {
    const char *data;
    uint32_t length;
    /* Where `data` lies in the region that `sums` describes. Advances with `data`. */
    uint32_t sums_offset;
    /* The region's table of running checksums (see checksum.h), or NULL. The hold covers it. */
    const uint16_t *sums;
    /* Whoever keeps the piece takes this. NULL: the bytes last for this call only; copy them. */
    struct hold *hold;
};

/* The `length` bytes that start `offset` bytes into a piece. */
static inline struct piece piece_part(const struct piece *piece, uint32_t offset, uint32_t length)
{
    return (struct piece){piece->data + offset, length, piece->sums_offset + offset, piece->sums,
                          piece->hold};
}

/* Builds a frame's payload as a chain of mbufs, some of which point at the sender's own bytes. */
#pragma once

#include "dataplane/base/piece.h"
#include "dataplane/port/lane.h"

/* Below this, a copy costs less than an mbuf and a descriptor. */
#define CHAIN_MIN_ATTACHED 512

static inline bool chain_can_attach(const struct lane *lane, const struct piece *piece)
{
    /* On the first lap, lane_reclaim could not get the hold back. */
    return lane->offloads.zero_copy && lane->first_lap == 0 &&
           piece->length >= CHAIN_MIN_ATTACHED && piece->hold && piece->hold->dma;
}

/*
 * Appends the pieces to a frame that has only its headers, within the device's limits for packets
 * of `mss` bytes. Each mbuf that points at a piece takes its hold, until the driver frees it. On
 * -ENOBUFS the frame is as it was.
 */
int chain_append(struct lane *lane, struct rte_mbuf *frame, const struct piece *pieces,
                 unsigned count, uint16_t mss);

/* The longest payload that chain_append can always fit in the device's limits. */
uint32_t chain_capacity(const struct lane *lane);

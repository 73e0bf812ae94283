/*
 * One worker's end of one port: its queues, its mbufs and the frames that it has yet to give the
 * driver. A worker for which the port has no queue relays its frames through one that has. Only
 * that worker calls these functions, and none of them waits.
 */
#pragma once

#include <rte_mbuf.h>

#include "dataplane/port/port.h"

#define LANE_BACKLOG 256 /* frames that may wait for the driver */
#define LANE_BATCH 32    /* frames that go to the driver without waiting for the end of the burst */
#define LANE_SPARES 32   /* mbufs taken from the pool at a time */
#define LANE_RESERVE                                                                               \
    128 /* mbufs that sending leaves in the pool, so that receiving never stops                    \
         */

struct lane {
    struct port *port;
    struct port_counters *counters;
    struct rte_mempool *pool;
    struct channel *relay; /* NULL if the worker has a queue */
    uint64_t *driver_calls;
    struct port_offloads offloads;
    uint16_t worker;     /* and its transmit queue */
    uint16_t next_queue; /* to receive from */
    uint16_t next_relay; /* the worker whose frames come first in the next turn */
    uint16_t spare_count;
    uint16_t waiting_count;
    uint16_t batch_end;     /* offer the waiting frames to the driver once there are this many */
    bool relayed;           /* frames have gone into `relay` since the last flush */
    uint32_t first_lap;     /* frames to send before the transmit ring has surely gone round */
    uint32_t attached;      /* mbufs that keep a hold */
    uint64_t refused_since; /* when the driver stopped taking frames; 0 if it takes them */
    struct rte_mbuf *spares[LANE_SPARES];
    struct rte_mbuf *waiting[LANE_BACKLOG];
};

void lane_init(struct lane *lane, struct port *port, unsigned worker,
               struct port_counters *counters);

/* Frees what the lane has. It must stay in memory until its port is closed. */
void lane_release(struct lane *lane);

/* Returns frames that each fit one mbuf. The caller passes them to lane_free. */
unsigned lane_receive(struct lane *lane, struct rte_mbuf **frames, unsigned capacity);

void lane_free(struct lane *lane, struct rte_mbuf **frames, unsigned count);

bool lane_refill(struct lane *lane);
void lane_transmit(struct lane *lane);

/* An empty mbuf, for lane_send or lane_free; NULL if only the reserve is left. */
static inline struct rte_mbuf *lane_take(struct lane *lane)
{
    if (UNLIKELY(lane->spare_count == 0) && !lane_refill(lane))
        return NULL;
    counter_increment(&lane->counters->port_mbufs_held);
    return lane->spares[--lane->spare_count];
}

/* Whether lane_send may be called `count` times. */
static inline bool lane_has_room(struct lane *lane, unsigned count)
{
    if (LIKELY(lane->waiting_count + count <= LANE_BACKLOG))
        return true;
    counter_increment(&lane->counters->port_tx_busy);
    return false;
}

/* Has the driver check a frame that asks for offloads, and finish it. Frees one that it refuses. */
bool lane_prepare(struct lane *lane, struct rte_mbuf *frame);

/* Takes the frame. There must be room. */
static inline void lane_send(struct lane *lane, struct rte_mbuf *frame)
{
    if (frame->nb_segs > 1 || frame->ol_flags != 0) {
        if (!lane_prepare(lane, frame))
            return;
    }
    counter_add(&lane->counters->port_tx_bytes, frame->pkt_len);
    lane->waiting[lane->waiting_count++] = frame;
    if (lane->waiting_count >= lane->batch_end)
        lane_transmit(lane);
}

/* Queues the frames that other workers relay through this one. Returns how many. */
unsigned lane_take_relayed(struct lane *lane);

/*
 * Offers the driver all waiting frames, and gives them up if its link is down or it has long taken
 * none. Returns the set of workers to wake.
 */
uint64_t lane_flush(struct lane *lane, uint64_t now);

/* Asks the driver for the mbufs that it has sent, which it would keep until it needs their place.
 */
void lane_reclaim(struct lane *lane);

#include "dataplane/port/lane.h"

#include <rte_ethdev.h>

#include "dataplane/base/clock.h"

#define STALL_LIMIT SECOND

void lane_init(struct lane *lane, struct port *port, unsigned worker,
               struct port_counters *counters)
{
    *lane = (struct lane){
        .port = port,
        .counters = counters,
        .pool = port->pools[worker],
        .relay = port->relays[worker],
        .driver_calls = &port->driver_calls[worker].count,
        .worker = worker,
        .next_queue = worker,
        .next_relay = worker + port->queue_count,
        .batch_end = LANE_BATCH,
        .first_lap = port->tx_descriptors,
    };
    /* A relay carries bytes, and nothing of an mbuf's flags. */
    if (!lane->relay)
        lane->offloads = port->offloads;
}

/* A waiting frame counts as one mbuf, however long its chain. */
static void drop_waiting(struct lane *lane, uint64_t *reason)
{
    counter_add(reason, lane->waiting_count);
    counter_subtract(&lane->counters->port_mbufs_held, lane->waiting_count);
    rte_pktmbuf_free_bulk(lane->waiting, lane->waiting_count);
    lane->waiting_count = 0;
    lane->batch_end = LANE_BATCH;
}

void lane_release(struct lane *lane)
{
    drop_waiting(lane, &lane->counters->port_drop_tx_stalled);
    rte_pktmbuf_free_bulk(lane->spares, lane->spare_count);
    lane->spare_count = 0;
}

static void cross_driver_boundary(struct lane *lane)
{
    /* Release: on the way out, the burst's accesses come first. The guard orders the way in. */
    __atomic_store_n(lane->driver_calls, *lane->driver_calls + 1, __ATOMIC_RELEASE);
}

static unsigned receive_from_next_queue(struct lane *lane, struct rte_mbuf **frames,
                                        unsigned capacity)
{
    const struct port *port = lane->port;
    uint16_t queue = lane->next_queue;
    lane->next_queue += port->worker_count;
    if (lane->next_queue >= port->queue_count)
        lane->next_queue = lane->worker;
    cross_driver_boundary(lane);
    unsigned count = rte_eth_rx_burst(port->id, queue, frames, capacity);
    cross_driver_boundary(lane);
    return count;
}

unsigned lane_receive(struct lane *lane, struct rte_mbuf **frames, unsigned capacity)
{
    if (lane->relay)
        return 0;
    /* Stops at the first queue with frames: the next call begins with the one after it. */
    uint16_t first_queue = lane->next_queue;
    unsigned count;
    do
        count = receive_from_next_queue(lane, frames, capacity);
    while (count == 0 && lane->next_queue != first_queue);
    if (count == 0)
        return 0;

    unsigned kept = 0;
    uint64_t bytes = 0;
    for (unsigned i = 0; i < count; i++) {
        struct rte_mbuf *frame = frames[i];
        bytes += frame->pkt_len;
        if (UNLIKELY(frame->nb_segs > 1)) {
            counter_increment(&lane->counters->port_drop_rx_oversize);
            rte_pktmbuf_free(frame);
            continue;
        }
        rte_prefetch0(rte_pktmbuf_mtod(frame, void *));
        frames[kept++] = frame;
    }
    counter_add(&lane->counters->port_rx_packets, count);
    counter_add(&lane->counters->port_rx_bytes, bytes);
    counter_add(&lane->counters->port_mbufs_held, kept);
    return kept;
}

void lane_free(struct lane *lane, struct rte_mbuf **frames, unsigned count)
{
    unsigned mbufs = 0;
    for (unsigned i = 0; i < count; i++)
        mbufs += frames[i]->nb_segs;
    counter_subtract(&lane->counters->port_mbufs_held, mbufs);
    rte_pktmbuf_free_bulk(frames, count);
}

static bool can_spare(const struct lane *lane)
{
    const struct rte_mempool_cache *cache = rte_mempool_default_cache(lane->pool, rte_lcore_id());
    unsigned cached = cache ? cache->len : 0;
    /* rte_mempool_avail_count would read the cache of every possible lcore. */
    const struct rte_mempool_ops *backend = rte_mempool_get_ops(lane->pool->ops_index);
    return cached >= LANE_RESERVE + LANE_SPARES ||
           cached + backend->get_count(lane->pool) >= LANE_RESERVE + LANE_SPARES;
}

bool lane_refill(struct lane *lane)
{
    if (UNLIKELY(!can_spare(lane)))
        lane_reclaim(lane);
    if (!can_spare(lane) || rte_pktmbuf_alloc_bulk(lane->pool, lane->spares, LANE_SPARES) != 0) {
        counter_increment(&lane->counters->port_tx_no_mbuf);
        return false;
    }
    lane->spare_count = LANE_SPARES;
    for (unsigned i = 0; i < LANE_SPARES; i++)
        __builtin_prefetch(rte_pktmbuf_mtod(lane->spares[i], void *), 1);
    return true;
}

bool lane_prepare(struct lane *lane, struct rte_mbuf *frame)
{
    struct port_counters *counters = lane->counters;
    if (rte_eth_tx_prepare(lane->port->id, lane->worker, &frame, 1) != 1) {
        counter_increment(&counters->port_drop_tx_rejected);
        lane_free(lane, &frame, 1);
        return false;
    }
    counter_subtract(&counters->port_mbufs_held, frame->nb_segs - 1);
    if (frame->ol_flags & RTE_MBUF_F_TX_TCP_SEG)
        counter_increment(&counters->port_tx_segmented);
    return true;
}

static unsigned give_to_relay(struct lane *lane)
{
    unsigned count = 0;
    for (; count < lane->waiting_count; count++) {
        const struct rte_mbuf *frame = lane->waiting[count];
        void *record = channel_append(lane->relay, frame->data_len);
        if (!record)
            break;
        memcpy(record, rte_pktmbuf_mtod(frame, const void *), frame->data_len);
    }
    channel_publish(lane->relay);
    rte_pktmbuf_free_bulk(lane->waiting, count);
    counter_add(&lane->counters->port_tx_forwarded, count);
    lane->relayed = true;
    return count;
}

static unsigned give_to_driver(struct lane *lane)
{
    cross_driver_boundary(lane);
    unsigned count =
        rte_eth_tx_burst(lane->port->id, lane->worker, lane->waiting, lane->waiting_count);
    cross_driver_boundary(lane);
    counter_add(&lane->counters->port_tx_packets, count);
    lane->first_lap -= MIN_OF(lane->first_lap, count);
    return count;
}

void lane_transmit(struct lane *lane)
{
    unsigned taken = lane->relay ? give_to_relay(lane) : give_to_driver(lane);
    counter_subtract(&lane->counters->port_mbufs_held, taken);
    lane->waiting_count -= taken;
    lane->batch_end = lane->waiting_count + LANE_BATCH;
    if (taken > 0) {
        lane->refused_since = 0;
        for (unsigned i = 0; i < lane->waiting_count; i++)
            lane->waiting[i] = lane->waiting[taken + i];
    }
}

/* Stops at half of the backlog, so that the worker's own frames find room too. */
static unsigned take_from_relay(struct lane *lane, struct channel *relay)
{
    unsigned count = 0;
    while (count < LANE_BACKLOG && lane->waiting_count < LANE_BACKLOG / 2 &&
           channel_has_record(relay)) {
        struct rte_mbuf *frame = lane_take(lane);
        if (!frame)
            break;
        uint32_t length;
        const void *record = channel_take(relay, &length);
        memcpy(rte_pktmbuf_mtod(frame, void *), record, length);
        frame->pkt_len = frame->data_len = length;
        /* Its bytes were counted by the worker that made it. */
        lane->waiting[lane->waiting_count++] = frame;
        if (lane->waiting_count >= lane->batch_end)
            lane_transmit(lane);
        count++;
    }
    if (count > 0)
        channel_release(relay);
    return count;
}

unsigned lane_take_relayed(struct lane *lane)
{
    const struct port *port = lane->port;
    unsigned first = lane->worker + port->queue_count;
    if (lane->relay || first >= port->worker_count)
        return 0;
    unsigned count = 0;
    unsigned worker = lane->next_relay;
    do {
        count += take_from_relay(lane, port->relays[worker]);
        worker += port->queue_count;
        if (worker >= port->worker_count)
            worker = first;
    } while (worker != lane->next_relay);
    worker += port->queue_count;
    lane->next_relay = worker < port->worker_count ? worker : first;
    return count;
}

static void give_up_if_stuck(struct lane *lane, uint64_t now)
{
    if (lane->refused_since == 0)
        lane->refused_since = now;
    if (!lane->relay && port_link_is_down_now(lane->port))
        drop_waiting(lane, &lane->counters->port_drop_link_down);
    else if (now - lane->refused_since > STALL_LIMIT)
        drop_waiting(lane, &lane->counters->port_drop_tx_stalled);
    if (lane->waiting_count == 0)
        lane->refused_since = 0;
}

uint64_t lane_flush(struct lane *lane, uint64_t now)
{
    if (lane->waiting_count > 0)
        lane_transmit(lane);
    if (UNLIKELY(lane->waiting_count > 0))
        give_up_if_stuck(lane, now);
    if (!lane->relayed)
        return 0;
    lane->relayed = false;
    return 1ULL << (lane->worker % lane->port->queue_count);
}

void lane_reclaim(struct lane *lane)
{
    if (lane->relay || lane->port->device.driver->frees_at_once || lane->port->quirks.never_reclaim)
        return;
    /* af_xdp collects completions in any burst. */
    if (lane->port->device.driver->kind == DRIVER_AF_XDP) {
        rte_eth_tx_burst(lane->port->id, lane->worker, lane->waiting, 0);
        return;
    }
    /*
     * Intel's drivers can look one descriptor too far. On the first lap that one is marked done
     * from the start, so they lose step with the device, and the queue stops for good.
     */
    if (lane->first_lap > 0)
        return;
    /* mlx5 has no such call, but collects completions when asked about a descriptor. */
    if (rte_eth_tx_done_cleanup(lane->port->id, lane->worker, 0) == -ENOTSUP)
        rte_eth_tx_descriptor_status(lane->port->id, lane->worker, 0);
}

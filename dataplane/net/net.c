/* One worker's end of the network: its bursts, in and out. */

#include <rte_malloc.h>
#include <rte_random.h>

#include "dataplane/net/handoff.h"
#include "dataplane/net/input.h"

/* How soon a worker that may nap looks again at frames refused, and at mbufs that keep holds. */
#define RETRY_INTERVAL 100
#define RECLAIM_INTERVAL (10 * MILLISECOND)

/* The flush that follows any timer retries the refused frames, and arms this again if need be. */
static void on_lane_timer(struct timer *timer)
{
    struct net *net = CONTAINER_OF(timer, struct net, lane_timer);
    for (unsigned i = 0; i < net->network->port_count; i++)
        if (net->lanes[i].attached > 0)
            lane_reclaim(&net->lanes[i]);
}

struct net *net_create(struct network *network, unsigned worker, int socket)
{
    size_t size = sizeof(struct net) + network->port_count * sizeof(struct lane);
    struct net *net = rte_zmalloc_socket("net", size, CACHE_LINE, socket);
    if (!net)
        return NULL;
    net->network = network;
    net->worker = worker;
    net->random = random_seeded(rte_rand());
    timer_init(&net->lane_timer, on_lane_timer);
    routing_init(net);
    for (unsigned i = 0; i < network->port_count; i++)
        lane_init(&net->lanes[i], network->ports[i], worker, &net->port_counters);
    if (worker == KEEPER_WORKER && !(net->keeper = keeper_create(net, socket))) {
        rte_free(net);
        return NULL;
    }
    return net;
}

static void finish_burst(struct net *net)
{
    /* Any lane will do: mbufs know their pools, and the lanes share their counters. */
    if (net->burst_count > 0)
        lane_free(&net->lanes[0], net->burst, net->burst_count);
    net->burst_count = 0;
    if (net->handoff.unreleased != 0)
        handoff_finish(net);
}

void net_release(struct net *net)
{
    finish_burst(net);
    timer_cancel(&net->lane_timer);
    keeper_destroy(net->keeper);
    routing_release(net);
    handoff_release(net);
    for (unsigned i = 0; i < net->network->port_count; i++)
        lane_release(&net->lanes[i]);
}

static unsigned receive_from_port(struct net *net, unsigned port, struct segment_in *segments,
                                  unsigned *count, unsigned capacity)
{
    struct rte_mbuf **frames = net->burst + net->burst_count;
    unsigned received = lane_receive(&net->lanes[port], frames, capacity);
    net->burst_count += received;
    bool is_alone = net->network->worker_count == 1;
    struct segment_in *segment = segments + *count;
    for (unsigned i = 0; i < received; i++) {
        if (!input_frame(net, port, frames[i], segment))
            continue;
        unsigned owner = is_alone ? 0 : handoff_owner(net->network, &segment->flow);
        if (owner == net->worker)
            segment++;
        else
            handoff_segment(net, owner, segment);
    }
    *count = segment - segments;
    return received;
}

/* Vector drivers round a burst down to a multiple of this, so they would return none of fewer. */
#define SMALLEST_BURST 32

static unsigned receive_from_ports(struct net *net, struct segment_in *segments, unsigned *count,
                                   unsigned capacity)
{
    unsigned port_count = net->network->port_count;
    unsigned port = net->next_port;
    unsigned seen = 0;
    for (unsigned turn = 0; turn < port_count && capacity - seen >= SMALLEST_BURST; turn++) {
        seen += receive_from_port(net, port, segments, count, capacity - seen);
        port = port + 1 < port_count ? port + 1 : 0;
    }
    net->next_port = port;
    return seen;
}

static void wake_others(struct net *net)
{
    const struct network *network = net->network;
    handoff_publish(net);
    uint64_t workers = net->to_wake & ~(1ULL << net->worker);
    net->to_wake = 0;
    for (; workers != 0 && network->wake; workers &= workers - 1)
        network->wake(network->wake_context, __builtin_ctzll(workers));
}

unsigned net_receive(struct net *net, struct segment_in segments[NET_BURST], unsigned *count)
{
    finish_burst(net);
    *count = 0;
    bool has_company = net->network->worker_count > 1;
    /* What was handed over arrived earlier, so it goes first, but leaves the ports their share. */
    unsigned seen =
        has_company ? handoff_receive(net, segments, count, NET_BURST - SMALLEST_BURST) : 0;
    seen += receive_from_ports(net, segments, count, NET_BURST - seen);
    if (has_company) {
        seen += handoff_receive(net, segments, count, NET_BURST - *count);
        /* Now, so that the others work on their segments while we work on ours. */
        wake_others(net);
        for (unsigned i = 0; i < net->network->port_count; i++)
            seen += lane_take_relayed(&net->lanes[i]);
    }
    if (UNLIKELY(net->parking.count > 0))
        seen += routing_resume(net);
    return seen;
}

void net_flush(struct net *net)
{
    uint64_t now = net->wheel->now;
    uint64_t deadline = NEVER;
    for (unsigned i = 0; i < net->network->port_count; i++) {
        struct lane *lane = &net->lanes[i];
        net->to_wake |= lane_flush(lane, now);
        if (lane->waiting_count > 0)
            deadline = now + RETRY_INTERVAL;
        else if (lane->attached > 0)
            deadline = MIN_OF(deadline, now + RECLAIM_INTERVAL);
    }
    if (deadline != NEVER &&
        (!timer_is_armed(&net->lane_timer) || deadline < net->lane_timer.deadline))
        timer_arm(net->wheel, &net->lane_timer, deadline);
    finish_burst(net);
    if ((net->to_wake | net->handoff.unpublished) != 0)
        wake_others(net);
}

static const struct local *first_source(const struct network *network, const struct address *remote,
                                        bool (*suits)(const struct local *, const struct address *))
{
    for (unsigned i = 0; i < network->local_count; i++)
        if (suits(&network->locals[i], remote))
            return &network->locals[i];
    return NULL;
}

int net_choose_source(const struct net *net, struct flow *flow, uint16_t *mtu)
{
    const struct local *local = first_source(net->network, &flow->remote, local_shares_subnet);
    if (!local)
        local = first_source(net->network, &flow->remote, routing_can_reach);
    if (!local)
        return -ENETUNREACH;
    flow->local = local->index;
    *mtu = local->interface->mtu;
    return 0;
}

bool net_owns_flow(const struct net *net, const struct flow *flow)
{
    return handoff_owner(net->network, flow) == net->worker;
}

#include "dataplane/net/routing.h"

#include "dataplane/net/handoff.h"
#include "dataplane/net/state.h"

#define PARKING_TIME (3 * SECOND)
#define PARKING_CHECK_INTERVAL (100 * MILLISECOND)

/* Goes through the hops that could take a packet: the remote itself, or else the gateways. */
struct hops {
    const struct local *local;
    const struct address *direct;
    unsigned next_gateway;
};

static struct hops hops_towards(const struct local *local, const struct address *remote)
{
    if (interface_find_subnet(local->interface, remote))
        return (struct hops){local, remote, local->interface->gateway_count};
    return (struct hops){local, NULL, 0};
}

static const struct address *hops_next(struct hops *hops)
{
    const struct interface *interface = hops->local->interface;
    const struct address *hop = hops->direct;
    hops->direct = NULL;
    while (!hop && hops->next_gateway < interface->gateway_count) {
        const struct address *gateway = &interface->gateways[hops->next_gateway++];
        if (local_uses_gateway(hops->local, gateway))
            hop = gateway;
    }
    return hop;
}

bool routing_can_reach(const struct local *local, const struct address *remote)
{
    struct hops hops = hops_towards(local, remote);
    return local->is_ipv4 == address_is_ipv4(remote) && hops_next(&hops);
}

uint64_t routing_look_up(struct net *net, const struct local *local, const struct address *remote,
                         struct route *route)
{
    struct hops hops = hops_towards(local, remote);
    for (const struct address *hop; (hop = hops_next(&hops));) {
        if (!neighbours_find(net->network->neighbours, local->interface->index, hop, route))
            continue;
        uint64_t mac = neighbours_follow(route);
        if (mac != 0)
            return mac;
    }
    return 0;
}

static void ask_for_hops(struct net *net, const struct local *local, const struct address *remote)
{
    unsigned interface = local->interface->index;
    struct hops hops = hops_towards(local, remote);
    struct route unused;
    for (const struct address *hop; (hop = hops_next(&hops));)
        if (!neighbours_find(net->network->neighbours, interface, hop, &unused))
            handoff_news(
                net, &(struct news){.kind = NEWS_WANTED, .interface = interface, .address = *hop});
}

static struct parked *place_at(struct parking *parking, unsigned position)
{
    return &parking->places[(parking->first + position) % PARKING_PLACES];
}

static void drop_oldest(struct net *net)
{
    struct parking *parking = &net->parking;
    struct parked *oldest = place_at(parking, 0);
    lane_free(net_lane(net, oldest->local->interface), &oldest->frame, 1);
    parking->first++;
    counter_subtract(&parking->count, 1);
    DROP(net, unresolved);
}

void routing_park(struct net *net, struct rte_mbuf *frame, const struct local *local,
                  const struct address *remote)
{
    struct parking *parking = &net->parking;
    if (!routing_can_reach(local, remote)) {
        lane_free(net_lane(net, local->interface), &frame, 1);
        DROP(net, no_route);
        return;
    }
    if (parking->count == PARKING_PLACES)
        drop_oldest(net);
    uint64_t now = net->wheel->now;
    *place_at(parking, parking->count) = (struct parked){frame, local, *remote, now + PARKING_TIME};
    counter_increment(&parking->count);
    if (!timer_is_armed(&parking->timer))
        timer_arm(net->wheel, &parking->timer, now + PARKING_CHECK_INTERVAL);
    ask_for_hops(net, local, remote);
}

static unsigned send_resolved(struct net *net)
{
    struct parking *parking = &net->parking;
    unsigned count = parking->count;
    unsigned kept = 0;
    for (unsigned i = 0; i < count; i++) {
        struct parked *parked = place_at(parking, i);
        struct lane *lane = net_lane(net, parked->local->interface);
        struct route unused;
        uint64_t mac = routing_look_up(net, parked->local, &parked->remote, &unused);
        if (mac != 0 && lane_has_room(lane, 1)) {
            memcpy(rte_pktmbuf_mtod(parked->frame, void *), &mac, MAC_SIZE);
            lane_send(lane, parked->frame);
        } else {
            *place_at(parking, kept++) = *parked;
        }
    }
    counter_set(&parking->count, kept);
    return count - kept;
}

unsigned routing_resume(struct net *net)
{
    /* Acquire: the addresses that this count stands for are then in the table. */
    uint64_t resolutions =
        __atomic_load_n(&net->network->neighbours->resolutions, __ATOMIC_ACQUIRE);
    if (resolutions == net->parking.resolutions_seen)
        return 0;
    net->parking.resolutions_seen = resolutions;
    return send_resolved(net);
}

static void on_parking_timer(struct timer *timer)
{
    struct net *net = CONTAINER_OF(timer, struct net, parking.timer);
    struct parking *parking = &net->parking;
    send_resolved(net);
    while (parking->count > 0 && place_at(parking, 0)->deadline <= net->wheel->now)
        drop_oldest(net);
    if (parking->count > 0)
        timer_arm(net->wheel, timer, net->wheel->now + PARKING_CHECK_INTERVAL);
}

void routing_init(struct net *net)
{
    timer_init(&net->parking.timer, on_parking_timer);
}

void routing_release(struct net *net)
{
    timer_cancel(&net->parking.timer);
    while (net->parking.count > 0)
        drop_oldest(net);
}

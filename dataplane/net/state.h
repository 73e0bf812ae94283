/* The IP layer's state, for its own files. */
#pragma once

#include "dataplane/base/log.h"
#include "dataplane/base/random.h"
#include "dataplane/net/counters.h"
#include "dataplane/net/interface.h"
#include "dataplane/net/keeper.h"
#include "dataplane/net/neighbours.h"
#include "dataplane/net/routing.h"
#include "dataplane/port/lane.h"

/* Counts a dropped packet and yields false: `return DROP(net, ip_checksum)`. */
#define DROP(net, reason) net_count_drop(&(net)->counters.net_drop_##reason)

static inline bool net_count_drop(uint64_t *reason)
{
    counter_increment(reason);
    return false;
}

/* Allows one event for each `spacing` of time, and `burst` of them at once. Starts zeroed. */
struct pace {
    uint64_t busy_until;
};

static inline bool pace_allows(struct pace *pace, uint64_t now, uint64_t spacing, unsigned burst)
{
    if (pace->busy_until >= now + spacing * burst)
        return false;
    pace->busy_until = MAX_OF(pace->busy_until, now) + spacing;
    return true;
}

/* Constant after network_create, but for the neighbours. */
struct network {
    struct local *locals;
    unsigned local_count;
    struct interface *interfaces;
    unsigned interface_count;
    struct address *gateways;
    struct port *ports[RTE_MAX_ETHPORTS];
    unsigned port_count;
    struct neighbours *neighbours;
    struct net *nets[MAX_WORKERS];
    unsigned worker_count;
    void (*wake)(void *context, unsigned worker);
    void *wake_context;
};

/* What one worker hands to others and takes from them. The masks are sets of workers. */
struct handoff {
    uint64_t unpublished;
    uint64_t unreleased;
    unsigned next_sender;
    struct channel *to[MAX_WORKERS];
    struct channel *from[MAX_WORKERS]; /* these it owns */
};

/* One worker's. Others read only its counters, and whether it has parked packets. */
struct net {
    struct network *network;
    struct wheel *wheel;
    unsigned worker;
    unsigned next_port;         /* the first to be polled in the next burst */
    unsigned checksum_failures; /* since the last good one */
    uint64_t to_wake;
    struct keeper *keeper; /* on KEEPER_WORKER alone */
    struct timer lane_timer;
    struct pace echoes;
    struct random random;
    struct log_limit conflict_log;
    bool has_explained_checksums;

    unsigned burst_count;
    struct rte_mbuf *burst[NET_BURST];

    struct port_counters port_counters;
    struct net_own_counters counters;
    struct handoff handoff;
    struct parking parking;
    struct lane lanes[]; /* one for each of the network's ports */
};

static inline struct lane *net_lane(struct net *net, const struct interface *interface)
{
    return &net->lanes[interface->port];
}

/* NULL without memory. */
struct net *net_create(struct network *network, unsigned worker, int socket);

/* Leaves the memory, which rte_free takes once the ports are closed. */
void net_release(struct net *net);

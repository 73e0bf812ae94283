/* Chooses a packet's next hop, and parks the packet while that hop's address is found. */
#pragma once

#include <rte_mbuf.h>

#include "dataplane/base/counter.h"
#include "dataplane/net/interface.h"

#define PARKING_PLACES 256

struct parked {
    struct rte_mbuf *frame;
    const struct local *local;
    struct address remote;
    uint64_t deadline;
};

/* One worker's frames that await a neighbour, oldest first. When it is full the oldest goes. */
struct parking {
    uint64_t count;
    unsigned first;
    uint64_t resolutions_seen;
    struct timer timer;
    struct parked places[PARKING_PLACES];
};

/* From any thread. */
static inline bool parking_is_occupied(const struct parking *parking)
{
    return counter_read(&parking->count) > 0;
}

void routing_init(struct net *net);
void routing_release(struct net *net);

bool routing_can_reach(const struct local *local, const struct address *remote);

/*
 * The next hop's Ethernet address, in the first six bytes of the result, and in `route` a quick way
 * to it; 0 if it is not known. Of several gateways it takes the first that is known.
 */
uint64_t routing_look_up(struct net *net, const struct local *local, const struct address *remote,
                         struct route *route);

/* Takes a frame that lacks only its destination, and sends it when that is known. */
void routing_park(struct net *net, struct rte_mbuf *frame, const struct local *local,
                  const struct address *remote);

/* Sends the parked frames whose neighbours have answered since the last call. Returns how many. */
unsigned routing_resume(struct net *net);

/*
 * Passes segments to the worker that owns their flow, and news to the keeper. Each pair of workers
 * has a channel each way.
 */
#pragma once

#include "dataplane/net/state.h"

size_t handoff_memory_needed(const struct port_settings *ports, unsigned port_count,
                             unsigned worker_count);

/* Makes the channels to this worker, once every worker's `net` exists. */
int handoff_connect(struct net *net, int socket);
void handoff_release(struct net *net);

static inline unsigned handoff_owner(const struct network *network, const struct flow *flow)
{
    const struct local *local = &network->locals[flow->local];
    /* The prefixes of two mapped IPv4 addresses cancel. */
    uint32_t words = 0;
    for (unsigned i = 0; i < 4; i++)
        words ^= local->address.words[i] ^ flow->remote.words[i];
    return rss_owner(&network->ports[local->interface->port]->rss,
                     ntohs(words ^ words >> 16) ^ flow->local_port ^ flow->remote_port);
}

/* Both copy what they are given, and count it as dropped if the channel is full. */
void handoff_segment(struct net *net, unsigned worker, const struct segment_in *segment);
void handoff_news(struct net *net, const struct news *news);

/*
 * Takes up to `capacity` records from the other workers and returns how many. The segments among
 * them go to `segments[*count]` onward, and are readable until handoff_finish.
 */
unsigned handoff_receive(struct net *net, struct segment_in *segments, unsigned *count,
                         unsigned capacity);

/* Shows the other workers what was handed to them, and notes that they must be woken. */
void handoff_publish(struct net *net);

/* Gives back the room of the records received. */
void handoff_finish(struct net *net);

#include "dataplane/net/handoff.h"

/* Shared among the channels to one worker. It covers some milliseconds of that worker's absence. */
#define INBOUND_BYTES (2 * MIB)
#define MIN_CHANNEL_BYTES (32 * KIB)

struct record {
    bool is_news;
    union {
        struct news news;
        struct segment_in segment; /* its bytes follow the record */
    };
};

static uint32_t channel_size(unsigned worker_count, uint16_t mtu)
{
    uint32_t share = INBOUND_BYTES / rte_align32pow2(worker_count);
    return MAX_OF(share, rte_align32pow2(MAX_OF(MIN_CHANNEL_BYTES, 4U * mtu)));
}

size_t handoff_memory_needed(const struct port_settings *ports, unsigned port_count,
                             unsigned worker_count)
{
    uint16_t mtu = 0;
    for (unsigned i = 0; i < port_count; i++)
        mtu = MAX_OF(mtu, ports[i].mtu);
    return (size_t)worker_count * (worker_count - 1) * (channel_size(worker_count, mtu) + KIB);
}

int handoff_connect(struct net *net, int socket)
{
    const struct network *network = net->network;
    uint16_t mtu = 0;
    for (unsigned i = 0; i < network->interface_count; i++)
        mtu = MAX_OF(mtu, network->interfaces[i].mtu);
    for (unsigned sender = 0; sender < network->worker_count; sender++) {
        if (sender == net->worker)
            continue;
        struct channel *channel = channel_create(channel_size(network->worker_count, mtu), socket);
        if (!channel)
            return -ENOMEM;
        net->handoff.from[sender] = channel;
        network->nets[sender]->handoff.to[net->worker] = channel;
    }
    return 0;
}

void handoff_release(struct net *net)
{
    for (unsigned sender = 0; sender < MAX_WORKERS; sender++)
        channel_destroy(net->handoff.from[sender]);
}

static struct record *append(struct net *net, unsigned worker, uint32_t extra)
{
    struct record *record = channel_append(net->handoff.to[worker], sizeof(*record) + extra);
    if (!record)
        DROP(net, handoff_full);
    net->handoff.unpublished |= 1ULL << worker;
    return record;
}

void handoff_segment(struct net *net, unsigned worker, const struct segment_in *segment)
{
    struct record *record = append(net, worker, segment->length);
    if (!record)
        return;
    *record = (struct record){.segment = *segment};
    memcpy(record + 1, segment->data, segment->length);
    counter_increment(&net->counters.net_handoffs);
}

void handoff_news(struct net *net, const struct news *news)
{
    if (net->keeper) {
        keeper_hear(net->keeper, news);
        return;
    }
    struct record *record = append(net, KEEPER_WORKER, 0);
    if (record)
        *record = (struct record){.is_news = true, .news = *news};
}

static unsigned receive_from(struct net *net, unsigned sender, struct segment_in *segments,
                             unsigned *count, unsigned capacity)
{
    struct channel *channel = net->handoff.from[sender];
    unsigned taken = 0;
    for (; taken < capacity && channel_has_record(channel); taken++) {
        uint32_t length;
        const struct record *record = channel_take(channel, &length);
        if (record->is_news) {
            keeper_hear(net->keeper, &record->news);
        } else {
            segments[*count] = record->segment;
            segments[(*count)++].data = (const uint8_t *)(record + 1);
        }
    }
    if (taken > 0)
        net->handoff.unreleased |= 1ULL << sender;
    return taken;
}

unsigned handoff_receive(struct net *net, struct segment_in *segments, unsigned *count,
                         unsigned capacity)
{
    unsigned worker_count = net->network->worker_count;
    unsigned sender = net->handoff.next_sender;
    unsigned taken = 0;
    for (unsigned turn = 0; turn < worker_count && taken < capacity; turn++) {
        if (sender != net->worker)
            taken += receive_from(net, sender, segments, count, capacity - taken);
        sender = sender + 1 < worker_count ? sender + 1 : 0;
    }
    net->handoff.next_sender = sender;
    return taken;
}

void handoff_publish(struct net *net)
{
    struct handoff *handoff = &net->handoff;
    net->to_wake |= handoff->unpublished;
    for (; handoff->unpublished != 0; handoff->unpublished &= handoff->unpublished - 1)
        channel_publish(handoff->to[__builtin_ctzll(handoff->unpublished)]);
}

void handoff_finish(struct net *net)
{
    struct handoff *handoff = &net->handoff;
    for (; handoff->unreleased != 0; handoff->unreleased &= handoff->unreleased - 1)
        channel_release(handoff->from[__builtin_ctzll(handoff->unreleased)]);
}

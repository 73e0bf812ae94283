#include <criterion/criterion.h>
#include <pthread.h>
#include <sched.h>

#include "dataplane/base/random.h"
#include "dataplane/port/channel.h"
#include "tests/unit/net/rig.h"

#define FLOWS 400

/* Delivers segments of many flows. Returns how many had to be handed over. */
static uint64_t spread_flows(struct nic_model model, unsigned workers)
{
    rig_open((struct rig_options){.model = model, .workers = workers});
    for (unsigned i = 0; i < FLOWS; i++) {
        /* Linux gives its clients even ports. */
        struct frame frame =
            frame_tcp(i % 2 ? FAR : FAR6, 40000 + i / 2 * 2, i % 2 ? US : US6, "x");
        nic_deliver(&frame);
    }
    rig_settle();
    cr_assert_eq(rig.arrival_count, FLOWS);
    unsigned shares[RIG_WORKERS] = {0};
    for (const struct arrival *arrival = rig.arrivals; arrival < rig.arrivals + FLOWS; arrival++) {
        const struct segment_in *segment = &arrival->segment;
        for (unsigned worker = 0; worker < workers; worker++)
            cr_assert_eq(net_owns_flow(rig.nets[worker], &segment->flow),
                         worker == arrival->worker);
        cr_assert(wire_get16(segment->data) == segment->flow.remote_port &&
                  segment->data[TCP_SIZE] == 'x');
        shares[arrival->worker]++;
    }
    for (unsigned worker = 0; worker < workers; worker++)
        cr_assert_gt(shares[worker], FLOWS / workers * 3 / 4);
    uint64_t handoffs = COUNTED(net_handoffs);
    cr_assert_eq(handoffs > 0, rig.woken != 0);
    rig_close();
    return handoffs;
}

Test(workers, with_rss_each_flow_arrives_at_its_owner)
{
    for (unsigned workers = 2; workers <= RIG_WORKERS; workers++)
        cr_assert_eq(spread_flows((struct nic_model){.queues = 8, .has_rss = true}, workers), 0);
}

Test(workers, otherwise_flows_are_handed_to_their_owner)
{
    const struct nic_model models[] = {
        {.queues = 1},
        {.queues = 4},
        {.queues = 2, .has_rss = true},
        {.queues = 4, .has_rss = true, .keeps_its_key = true},
    };
    for (size_t i = 0; i < COUNT_OF(models); i++)
        cr_assert_gt(spread_flows(models[i], 4), FLOWS / 4);
}

Test(workers, an_absent_worker_costs_only_its_own_flows)
{
    rig_open((struct rig_options){.workers = 2});
    char text[1400] = {0};
    memset(text, 'x', sizeof(text) - 1);
    unsigned kept = 0;
    for (unsigned i = 0; i < 2000; i++) {
        struct frame frame = frame_tcp(PEER, 1000 + i, US, text);
        nic_deliver(&frame);
        struct segment_in segments[NET_BURST];
        unsigned count;
        net_receive(rig.nets[0], segments, &count);
        net_flush(rig.nets[0]);
        kept += count;
    }
    uint64_t dropped = COUNTED(net_drop_handoff_full);
    cr_assert(kept > 900 && dropped > 0 && COUNTED(port_mbufs_held) == 0);
    rig_settle();
    cr_assert_eq(kept + dropped + rig.arrival_count, 2000);
    rig_close();
}

#define RECORDS 100000

static uint32_t record_length(unsigned number)
{
    return random_mix(number) % 2000;
}

static void *write_records(void *channel)
{
    for (unsigned number = 0; number < RECORDS; number++) {
        void *record;
        while (!(record = channel_append(channel, record_length(number))))
            sched_yield();
        memset(record, (int)(number & 0xff), record_length(number));
        channel_publish(channel);
    }
    return NULL;
}

Test(workers, a_channel_carries_records_between_threads_intact)
{
    rig_start_eal();
    struct channel *channel = channel_create(1024 * 1024, SOCKET_ID_ANY);
    /* Start near the end of the positions' range, to cross it. */
    uint32_t start = UINT32_MAX - 4095;
    channel->writer.position = channel->writer.limit = channel->published = start;
    channel->reader.position = channel->reader.limit = channel->released = start;
    pthread_t writer;
    pthread_create(&writer, NULL, write_records, channel);
    unsigned wrong = 0;
    for (unsigned number = 0; number < RECORDS; number++) {
        while (!channel_has_record(channel))
            sched_yield();
        uint32_t length;
        const uint8_t *record = channel_take(channel, &length);
        wrong += length != record_length(number) ||
                 (length > 0 && (record[0] != (number & 0xff) || record[length - 1] != record[0]));
        channel_release(channel);
    }
    pthread_join(writer, NULL);
    cr_assert_eq(wrong, 0);
    channel_destroy(channel);
}

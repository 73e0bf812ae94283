#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <unistd.h>

#include "dataplane/base/checksum.h"
#include "dataplane/base/random.h"
#include "dataplane/port/eal.h"
#include "dataplane/port/lane.h"
#include "tests/unit/net/rig.h"

#define REGION (128 * 1024)
#define FIRST_SEQUENCE 0xffffff00U
#define LAST_FLAGS (RTE_TCP_FIN_FLAG | RTE_TCP_PSH_FLAG)

static char pages[2 * RTE_PGSIZE_2M + REGION];
#define region (RTE_PTR_ALIGN_CEIL(&pages[REGION], RTE_PGSIZE_2M) - REGION) /* ends a hugepage */
static uint16_t sums[REGION / CHECKSUM_STRIDE];
static struct random generator;

static void fail_on_release(struct hold *hold UNUSED)
{
    cr_assert_fail("a hold was dropped more often than it was taken");
}

static struct hold dma_hold = {1, true, fail_on_release};
static struct hold plain_hold = {1, false, fail_on_release};

static void open_with(struct rig_options options)
{
    generator = random_seeded(3);
    for (size_t i = 0; i < (size_t)REGION; i++)
        region[i] = (char)random_next(&generator);
    checksum_table_extend(sums, region, 0, REGION);
    rig_open(options);
    rig_run_in();
    rig_introduce(PEER6, peer_mac);
}

static int offer(const char *remote, const struct piece *pieces, unsigned count, uint16_t mss)
{
    struct flow flow = rig_flow(remote);
    uint8_t header[32] = {[12] = 0x80, RTE_TCP_ACK_FLAG | LAST_FLAGS, [20] = 1, 1, 8, 10, 0xab};
    wire_put32(header + TCP_SEQUENCE, FIRST_SEQUENCE);
    struct segment_out segment = {&flow, NULL, header, sizeof(header), mss, 0, pieces, count};
    for (unsigned i = 0; i < count; i++)
        segment.payload_length += pieces[i].length;
    struct segment_sink sink = net_sink(rig.nets[rig.worker_count - 1]);
    return sink.send(sink.context, &segment);
}

static int offer_cached(uint32_t length, uint16_t mss)
{
    return offer(PEER, &(struct piece){region, length, 0, sums, &dma_hold}, 1, mss);
}

static uint32_t limit_for(const char *remote)
{
    struct flow flow = rig_flow(remote);
    struct segment_sink sink = net_sink(rig.nets[rig.worker_count - 1]);
    return sink.offload_limit(sink.context, &flow);
}

/* The NIC has checked the checksums; this checks that the packets add up to the segment. */
static void expect_packets(const char *expected, uint32_t length, uint16_t mss)
{
    cr_assert_eq(rig.sent_count, MAX_OF((length + mss - 1) / mss, 1));
    uint32_t offset = 0;
    bool is_right = true;
    for (unsigned i = 0; i < rig.sent_count; i++) {
        struct layout layout = frame_layout(&rig.sent[i]);
        const uint8_t *tcp = rig.sent[i].bytes + layout.transport;
        uint32_t carried = layout.end - layout.transport - 32;
        is_right &= carried == MIN_OF(mss, length - offset) && tcp[24] == 0xab &&
                    wire_get32(tcp + TCP_SEQUENCE) == FIRST_SEQUENCE + offset &&
                    (tcp[TCP_FLAGS] & LAST_FLAGS) == (i + 1 < rig.sent_count ? 0 : LAST_FLAGS) &&
                    memcmp(tcp + 32, expected + offset, carried) == 0;
        offset += carried;
    }
    cr_assert(is_right, "%u bytes, with an MSS of %u", length, mss);
}

static void send_random_segment(const char *remote)
{
    static char expected[REGION];
    uint16_t most = rig.ports[0].mtu - IPV6_SIZE - 32;
    uint16_t mss = random_below(&generator, 2) ? most : 200 + random_below(&generator, most - 200);
    uint32_t room = random_below(&generator, 2) ? mss : MAX_OF(limit_for(remote), 3U * mss);
    room = MIN_OF(room, 100U * mss);
    struct piece pieces[SEGMENT_MAX_PIECES];
    unsigned count = random_below(&generator, SEGMENT_MAX_PIECES + 1);
    uint32_t length = 0;
    for (unsigned i = 0; i < count; i++) {
        struct hold *holds[] = {&dma_hold, &dma_hold, &dma_hold, &plain_hold, NULL};
        struct piece whole = {region, REGION, 0, random_below(&generator, 2) ? sums : NULL,
                              holds[random_below(&generator, COUNT_OF(holds))]};
        uint32_t sizes[] = {random_below(&generator, 600), 512 + random_below(&generator, 64),
                            random_below(&generator, room + 1), room};
        uint32_t size = sizes[random_below(&generator, COUNT_OF(sizes))];
        pieces[i] =
            piece_part(&whole, random_below(&generator, REGION / 2), MIN_OF(size, room - length));
        memcpy(expected + length, pieces[i].data, pieces[i].length);
        length += pieces[i].length;
    }
    rig_clear();
    cr_assert_eq(offer(remote, pieces, count, mss), 0);
    cr_assert_eq(plain_hold.count, 1);
    rig_settle();
    expect_packets(expected, length, mss);
}

static void exercise(struct rig_options options, bool zero_copy, bool segments)
{
    open_with(options);
    for (int i = 0; i < 300; i++)
        send_random_segment(i % 2 ? PEER : PEER6);
    cr_assert_eq(COUNTED(port_tx_zero_copy) > 0, zero_copy);
    cr_assert_eq(COUNTED(port_tx_segmented) > 0, segments);
    rig_close();
    cr_assert_eq(dma_hold.count, 1);
}

Test(output, any_segment_arrives_whole_without_segmentation_offload)
{
    uint64_t chains = RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    uint64_t checksums = RTE_ETH_TX_OFFLOAD_TCP_CKSUM;
    exercise((struct rig_options){.vlan = 12}, false, false);
    exercise((struct rig_options){.model.offloads = checksums}, false, false);
    exercise((struct rig_options){.model.offloads = chains, .mtu = 9000}, true, false);
    exercise((struct rig_options){.model.offloads = NIC_ALL_OFFLOADS & ~chains}, false, false);
    exercise((struct rig_options){.model.offloads = NIC_ALL_OFFLOADS, .forgoes_offloads = true},
             false, false);
    /* The second worker has no queue, and relays through the first. */
    exercise((struct rig_options){.model.offloads = NIC_ALL_OFFLOADS, .workers = 2}, false, false);
}

Test(output, any_segment_arrives_whole_with_every_offload)
{
    struct nic_model model = {.offloads = NIC_ALL_OFFLOADS};
    exercise((struct rig_options){.model = model}, true, true);
    exercise((struct rig_options){.model = model, .vlan = 12, .mtu = 9000}, true, true);
    model.physical_addresses = true;
    exercise((struct rig_options){.model = model, .mtu = 9000}, true, true);

    open_with((struct rig_options){.model = {.offloads = NIC_ALL_OFFLOADS, .driver = "net_ena"}});
    cr_assert(limit_for(PEER) > 60000 && limit_for(PEER6) == 0);
    for (int i = 0; i < 50; i++)
        send_random_segment(i % 2 ? PEER : PEER6);
    rig_close();
}

Test(output, nothing_is_held_or_reclaimed_on_a_rings_first_lap)
{
    rig_open((struct rig_options){.model.offloads = NIC_ALL_OFFLOADS});
    rig_introduce(PEER, peer_mac);
    while (nic.queues[0].sent_ever < NIC_RING) {
        cr_assert(offer_cached(1000, 1400) == 0 && dma_hold.count == 1);
        rig_pass_time(MILLISECOND);
    }
    cr_assert(offer_cached(1000, 1400) == 0 && dma_hold.count == 2);
    rig_close();
}

Test(output, no_attached_buffer_crosses_a_hugepages_end)
{
    open_with((struct rig_options){.model.offloads = NIC_ALL_OFFLOADS});
    struct piece across = {.data = region + REGION - 600, .length = 1400, .hold = &dma_hold};
    cr_assert_eq(offer(PEER, &across, 1, 1400), 0);
    rig_settle();
    const struct rte_mbuf *body = nic.queues[0].sent[nic.queues[0].sent_count - 1]->next;
    cr_assert(body->data_len == 600 && body->next->buf_addr == region + REGION);
    rig_close();
}

Test(output, a_hold_lasts_until_the_nic_lets_go)
{
    open_with((struct rig_options){.model.offloads = NIC_ALL_OFFLOADS});
    cr_assert_eq(offer_cached(1000, 1400), 0);
    rig_settle();
    cr_assert(dma_hold.count == 2 && COUNTED(port_holds) == 1 && COUNTED(port_mbufs_held) == 0);
    cr_assert_eq(nic.queues[0].sent[nic.queues[0].sent_count - 1]->next->buf_addr, region);
    rig_pass_time(50 * MILLISECOND);
    cr_assert_eq(dma_hold.count, 1, "an idle worker asks for it");

    nic.rejects_frames = true;
    cr_assert_eq(offer_cached(30000, 1400), 0);
    cr_assert(dma_hold.count == 1 && COUNTED(port_drop_tx_rejected) == 1);
    nic.rejects_frames = false;

    cr_assert_eq(offer_cached(1000, 1400), 0);
    rig_settle();
    cr_assert_eq(offer_cached(1000, 1400), 0);
    network_destroy(rig.network);
    cr_assert_eq(dma_hold.count, 1);
}

Test(output, ixgbe_keeps_a_hold_until_later_frames_take_its_place)
{
    open_with(
        (struct rig_options){.model = {.offloads = NIC_ALL_OFFLOADS, .driver = "net_ixgbe_vf"}});
    cr_assert_eq(offer_cached(1000, 1400), 0);
    rig_pass_time(50 * MILLISECOND);
    cr_assert_eq(dma_hold.count, 2);
    for (unsigned i = 0; i <= NIC_RING; i++)
        rig_send(0, PEER, NULL);
    cr_assert_eq(dma_hold.count, 1);
    rig_close();
}

Test(output, ena_has_its_link_its_refills_and_its_statistics)
{
    for (int has_interrupt = 0; has_interrupt <= 1; has_interrupt++) {
        rig_open((struct rig_options){
            .model = {.driver = "net_ena", .has_link_interrupt = has_interrupt}});
        cr_assert(network_links_are_up(rig.network));
        cr_assert(nic.refill_threshold > 0 && 2 * nic.refill_threshold <= LANE_RESERVE);
        nic.missed = 7;
        while (has_interrupt && COUNTED(port_drop_rx_missed) != 7) {
            eal_run_timers();
            usleep(10000);
        }
        rig_close();
    }
}

Test(output, a_full_queue_pushes_back_and_a_dead_one_is_given_up, .init = cr_redirect_stderr)
{
    open_with((struct rig_options){.model.offloads = NIC_ALL_OFFLOADS});
    nic.is_stuck = true;
    unsigned taken = 0;
    while (offer_cached(1000, 1400) == 0)
        taken++;
    cr_assert(taken == LANE_BACKLOG && COUNTED(port_tx_busy) == 1);
    rig_pass_time(100 * MILLISECOND);
    nic.is_stuck = false;
    rig_pass_time(MILLISECOND);
    cr_assert_eq(rig.sent_count, taken);

    nic.is_stuck = true;
    cr_assert_eq(offer_cached(1000, 1400), 0);
    rig_pass_time(2 * SECOND);
    cr_assert(COUNTED(port_drop_tx_stalled) == 1 && dma_hold.count == 1);

    __atomic_store_n(&nic.is_link_down, true, __ATOMIC_RELAXED);
    while (network_links_are_up(rig.network))
        usleep(1000);
    cr_assert_eq(offer_cached(1000, 1400), 0);
    rig_settle();
    cr_assert_eq(COUNTED(port_drop_link_down), 1);
    cr_assert(offer_cached(1460, 1460) == 0 && COUNTED(net_drop_too_long) == 1);
    rig_close();
}

Test(output, sending_leaves_mbufs_for_receiving)
{
    open_with((struct rig_options){.model.offloads = NIC_ALL_OFFLOADS});
    nic.is_stuck = true;
    while (offer(PEER, &(struct piece){.data = region, .length = 60000}, 1, 1400) == 0)
        continue;
    cr_assert(COUNTED(port_tx_no_mbuf) == 1 && COUNTED(port_tx_busy) == 0);
    cr_assert_geq(rte_mempool_avail_count(nic.queues[0].pool), LANE_RESERVE);
    rig_deliver(frame_tcp(PEER, 40000, US, ""));
    cr_assert_eq(rig.arrival_count, 1);

    nic.is_stuck = false;
    rig_settle();
    cr_assert_eq(offer(PEER, &(struct piece){.data = region, .length = 60000}, 1, 1400), 0);
    rig_close();
}

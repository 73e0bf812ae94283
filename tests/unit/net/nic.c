#include "tests/unit/net/nic.h"

#include <rte_interrupts.h>
#include <rte_net.h>
#include <rte_thash.h>

#include "dataplane/base/macros.h"

#define MAX_PACKET_DESCRIPTORS 8
#define MAX_DESCRIPTORS 40
#define MAX_DESCRIPTOR_BYTES 16383
#define MIN_MSS 256
#define PAGE 4096U

/* Declares the real function and begins its replacement. */
#define REPLACE(type, name, ...)                                                                   \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__);                                                               \
    __attribute__((used)) type __wrap_##name(__VA_ARGS__)

struct nic nic;

void nic_fail(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: not so: %s\n", file, line, condition);
    abort();
}

static unsigned choose_queue(const struct frame *frame)
{
    struct layout layout = frame_layout(frame);
    if (nic.configuration.rxmode.mq_mode != RTE_ETH_MQ_RX_RSS || layout.transport == 0 ||
        layout.protocol != IPPROTO_TCP || layout.end < layout.transport + 4)
        return 0;
    bool is_ipv4 = layout.type == ETHER_IPV4;
    const uint8_t *addresses =
        frame->bytes + layout.network + (is_ipv4 ? IPV4_SOURCE : IPV6_SOURCE);
    uint32_t words[9];
    unsigned count = is_ipv4 ? 2 : 8;
    for (unsigned i = 0; i < count; i++)
        words[i] = wire_get32(addresses + 4 * i);
    words[count] = wire_get32(frame->bytes + layout.transport);
    return nic.table[rte_softrss(words, count + 1, nic.key) % NIC_TABLE_SIZE];
}

static void free_frame(void *data, void *context UNUSED)
{
    free(data);
}

struct rte_mbuf *nic_deliver(const struct frame *frame)
{
    struct nic_queue *queue = &nic.queues[choose_queue(frame)];
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(queue->pool);
    REQUIRE(mbuf && queue->received_count < NIC_RING);
    /* On the heap, where a sanitizer sees a read past the frame's end or after its release. */
    void *data = memcpy(malloc(MAX_OF(frame->length, 1)), frame->bytes, frame->length);
    struct rte_mbuf_ext_shared_info *shared = mbuf->buf_addr;
    *shared = (struct rte_mbuf_ext_shared_info){.free_cb = free_frame, .refcnt = 1};
    rte_pktmbuf_attach_extbuf(mbuf, data, RTE_BAD_IOVA, frame->length, shared);
    mbuf->pkt_len = mbuf->data_len = frame->length;
    queue->received[queue->received_count++] = mbuf;
    return mbuf;
}

static uint16_t receive(void *context, struct rte_mbuf **mbufs, uint16_t capacity)
{
    struct nic_queue *queue = context;
    /* As vector drivers do. */
    unsigned count = MIN_OF(queue->received_count, capacity / 32U * 32);
    queue->received_count -= count;
    for (unsigned i = 0; i < count; i++)
        mbufs[i] = queue->received[i];
    for (unsigned i = 0; count > 0 && i < queue->received_count; i++)
        queue->received[i] = queue->received[count + i];
    return count;
}

static rte_iova_t scatter(uintptr_t address)
{
    return address ^ (uintptr_t)PAGE;
}

static void check_descriptors(const struct rte_mbuf *frame)
{
    REQUIRE(frame);
    unsigned count = 0;
    uint32_t bytes = 0;
    for (const struct rte_mbuf *mbuf = frame; mbuf; mbuf = mbuf->next, count++) {
        REQUIRE(mbuf->data_len > 0 && mbuf->data_len <= MAX_DESCRIPTOR_BYTES);
        bytes += mbuf->data_len;
        uintptr_t start = rte_pktmbuf_mtod(mbuf, uintptr_t);
        if (nic.model.physical_addresses && RTE_MBUF_HAS_EXTBUF(mbuf))
            REQUIRE(rte_mbuf_data_iova(mbuf) == scatter(start) &&
                    start / PAGE == (start + mbuf->data_len - 1) / PAGE);
        else
            REQUIRE(rte_mbuf_data_iova(mbuf) == start);
    }
    REQUIRE(count == frame->nb_segs && bytes == frame->pkt_len && count <= MAX_DESCRIPTORS);
    REQUIRE(count == 1 || (nic.configuration.txmode.offloads & RTE_ETH_TX_OFFLOAD_MULTI_SEGS));
    REQUIRE(count <= MAX_PACKET_DESCRIPTORS || (frame->ol_flags & RTE_MBUF_F_TX_TCP_SEG));
}

static void check_offloads(const struct rte_mbuf *frame)
{
    uint64_t enabled = nic.configuration.txmode.offloads;
    uint64_t flags = frame->ol_flags;
    REQUIRE(rte_validate_tx_offload(frame) == 0);
    REQUIRE(!(flags & RTE_MBUF_F_TX_IP_CKSUM) || (enabled & RTE_ETH_TX_OFFLOAD_IPV4_CKSUM));
    REQUIRE(!(flags & RTE_MBUF_F_TX_L4_MASK) || (enabled & RTE_ETH_TX_OFFLOAD_TCP_CKSUM));
    REQUIRE(!(flags & RTE_MBUF_F_TX_TCP_SEG) ||
            ((enabled & RTE_ETH_TX_OFFLOAD_TCP_TSO) && frame->tso_segsz >= MIN_MSS));
}

static unsigned descriptors_spanned(const struct rte_mbuf *mbuf, uint32_t start, uint32_t end)
{
    unsigned count = 0;
    for (uint32_t at = 0; mbuf; at += mbuf->data_len, mbuf = mbuf->next)
        count += at < end && at + mbuf->data_len > start;
    return count;
}

static void read_into(struct frame *packet, const struct rte_mbuf *frame, uint32_t offset,
                      uint32_t length)
{
    REQUIRE(packet->length + length <= FRAME_CAPACITY);
    uint8_t *to = packet->bytes + packet->length;
    const void *from = length > 0 ? rte_pktmbuf_read(frame, offset, length, to) : to;
    memmove(to, from, length);
    packet->length += length;
}

/* Like hardware, it sums over whatever the checksum fields hold. */
static void put_on_wire(struct frame *packet, const struct rte_mbuf *frame, uint16_t unsummed)
{
    uint8_t *header = packet->bytes + frame->l2_len;
    uint8_t *tcp = header + frame->l3_len;
    if (frame->ol_flags & RTE_MBUF_F_TX_IP_CKSUM)
        wire_put16(header + IPV4_CHECKSUM, ~frame_sum(header, frame->l3_len, 0));
    if (frame->ol_flags & RTE_MBUF_F_TX_L4_MASK)
        wire_put16(tcp + TCP_CHECKSUM,
                   ~frame_sum(tcp, packet->bytes + packet->length - tcp, unsummed));
    REQUIRE(frame_has_right_checksums(packet));
    REQUIRE(packet->length - frame_layout(packet).network <= nic.mtu);
    nic.on_wire(packet);
}

static void segment(const struct rte_mbuf *frame)
{
    unsigned headers = frame->l2_len + frame->l3_len + frame->l4_len;
    REQUIRE(frame->data_len >= headers && frame->pkt_len - frame->l2_len <= UINT16_MAX);
    for (uint32_t at = headers, length; at < frame->pkt_len; at += length) {
        length = MIN_OF(frame->pkt_len - at, frame->tso_segsz);
        REQUIRE(1 + descriptors_spanned(frame, at, at + length) <= MAX_PACKET_DESCRIPTORS);
        struct frame packet;
        packet.length = 0;
        read_into(&packet, frame, 0, headers);
        read_into(&packet, frame, at, length);
        uint8_t *header = packet.bytes + frame->l2_len;
        uint8_t *tcp = header + frame->l3_len;
        if (frame->ol_flags & RTE_MBUF_F_TX_IPV4)
            wire_put16(header + IPV4_LENGTH, packet.length - frame->l2_len);
        else
            wire_put16(header + IPV6_LENGTH, frame->l4_len + length);
        wire_put32(tcp + TCP_SEQUENCE, wire_get32(tcp + TCP_SEQUENCE) + at - headers);
        if (at + length < frame->pkt_len)
            tcp[TCP_FLAGS] &= ~(RTE_TCP_FIN_FLAG | RTE_TCP_PSH_FLAG);
        put_on_wire(&packet, frame, frame->l4_len + length);
    }
}

static void free_sent(struct nic_queue *queue)
{
    rte_pktmbuf_free_bulk(queue->sent, queue->sent_count);
    queue->sent_count = 0;
}

static uint16_t transmit(void *context, struct rte_mbuf **frames, uint16_t count)
{
    struct nic_queue *queue = context;
    if (nic.is_stuck)
        return 0;
    for (unsigned i = 0; i < count; i++) {
        check_descriptors(frames[i]);
        check_offloads(frames[i]);
        if (frames[i]->ol_flags & RTE_MBUF_F_TX_TCP_SEG) {
            segment(frames[i]);
        } else {
            struct frame packet;
            packet.length = 0;
            read_into(&packet, frames[i], 0, frames[i]->pkt_len);
            put_on_wire(&packet, frames[i], 0);
        }
        if (queue->sent_count == NIC_RING)
            free_sent(queue);
        queue->sent[queue->sent_count++] = frames[i];
        queue->sent_ever++;
    }
    return count;
}

static bool is_driver(const char *name)
{
    return nic.model.driver && strcmp(nic.model.driver, name) == 0;
}

static uint16_t prepare(void *context UNUSED, struct rte_mbuf **frames, uint16_t count)
{
    bool is_ena = is_driver("net_ena");
    for (unsigned i = 0; i < count; i++)
        if (nic.rejects_frames || (is_ena && (frames[i]->ol_flags & RTE_MBUF_F_TX_IPV6)) ||
            rte_net_intel_cksum_prepare(frames[i]) != 0)
            return i;
    return count;
}

static bool is_ours(uint16_t port)
{
    uint16_t ours;
    return rte_eth_dev_get_port_by_name(NIC_DEVICE, &ours) == 0 && port == ours;
}

REPLACE(int, rte_eth_dev_info_get, uint16_t port, struct rte_eth_dev_info *info)
{
    static const uint32_t flags[] = {0, RTE_ETH_DEV_INTR_LSC};
    int result = __real_rte_eth_dev_info_get(port, info);
    if (result != 0 || !is_ours(port))
        return result;
    info->driver_name = nic.model.driver ? nic.model.driver : "net_test";
    info->max_rx_queues = info->max_tx_queues = MAX_OF(nic.model.queues, 1);
    info->tx_offload_capa = nic.model.offloads;
    info->rx_offload_capa = RTE_ETH_RX_OFFLOAD_CHECKSUM;
    info->tx_desc_lim.nb_seg_max = MAX_DESCRIPTORS;
    info->tx_desc_lim.nb_mtu_seg_max = MAX_PACKET_DESCRIPTORS;
    info->flow_type_rss_offloads = nic.model.has_rss ? RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP : 0;
    info->dev_flags = &flags[nic.model.has_link_interrupt];
    info->reta_size = NIC_TABLE_SIZE;
    info->hash_key_size = sizeof(nic.key);
    return 0;
}

REPLACE(int, rte_eth_dev_configure, uint16_t port, uint16_t receive_queues,
        uint16_t transmit_queues, const struct rte_eth_conf *configuration)
{
    if (!is_ours(port))
        return __real_rte_eth_dev_configure(port, receive_queues, transmit_queues, configuration);
    const struct rte_eth_rss_conf *rss = &configuration->rx_adv_conf.rss_conf;
    if (rss->rss_key && nic.model.keeps_its_key)
        return -ENOTSUP;
    REQUIRE((configuration->txmode.offloads & ~nic.model.offloads) == 0);
    REQUIRE(!rss->rss_key || rss->rss_key_len == sizeof(nic.key));
    for (unsigned i = 0; i < sizeof(nic.key); i++)
        nic.key[i] = rss->rss_key ? rss->rss_key[i] : i * i * 37 + 11;
    REQUIRE(!configuration->intr_conf.lsc || nic.model.has_link_interrupt);
    nic.configuration = *configuration;
    nic.queue_count = receive_queues;
    return __real_rte_eth_dev_configure(port, receive_queues, transmit_queues,
                                        &(struct rte_eth_conf){0});
}

REPLACE(int, rte_eth_rx_queue_setup, uint16_t port, uint16_t queue, uint16_t descriptors,
        unsigned socket, const struct rte_eth_rxconf *configuration, struct rte_mempool *pool)
{
    if (is_ours(port)) {
        nic.queues[queue].pool = pool;
        nic.refill_threshold = configuration ? configuration->rx_free_thresh : 0;
    }
    return __real_rte_eth_rx_queue_setup(port, queue, descriptors, socket, configuration, pool);
}

REPLACE(int, rte_eth_dev_start, uint16_t port)
{
    static void *contexts[NIC_QUEUES];
    int result = __real_rte_eth_dev_start(port);
    if (result != 0 || !is_ours(port))
        return result;
    for (unsigned i = 0; i < NIC_QUEUES; i++)
        contexts[i] = &nic.queues[i];
    struct rte_eth_fp_ops *operations = &rte_eth_fp_ops[port];
    operations->rxq.data = operations->txq.data = contexts;
    operations->rx_pkt_burst = receive;
    operations->tx_pkt_burst = transmit;
    operations->tx_pkt_prepare = prepare;
    return 0;
}

REPLACE(int, rte_eth_dev_stop, uint16_t port)
{
    for (unsigned i = 0; is_ours(port) && i < nic.queue_count; i++) {
        struct nic_queue *queue = &nic.queues[i];
        free_sent(queue);
        rte_pktmbuf_free_bulk(queue->received, queue->received_count);
        queue->received_count = 0;
        /* By now the product has given back every mbuf. */
        REQUIRE(rte_mempool_full(queue->pool));
    }
    return __real_rte_eth_dev_stop(port);
}

REPLACE(int, rte_eth_dev_rss_reta_update, uint16_t port UNUSED,
        struct rte_eth_rss_reta_entry64 *table, uint16_t size)
{
    REQUIRE(size == NIC_TABLE_SIZE);
    for (unsigned i = 0; i < size; i++) {
        nic.table[i] = table[i / 64].reta[i % 64];
        REQUIRE((table[i / 64].mask >> i % 64 & 1) && nic.table[i] < nic.queue_count);
    }
    return 0;
}

REPLACE(int, rte_eth_tx_done_cleanup, uint16_t port, uint16_t queue, uint32_t count UNUSED)
{
    if (!is_ours(port))
        return -ENOTSUP;
    /* Earlier, Intel's drivers may take an unused descriptor for a finished one. */
    REQUIRE(nic.queues[queue].sent_ever >= NIC_RING && !is_driver("net_ixgbe_vf"));
    free_sent(&nic.queues[queue]);
    return 0;
}

REPLACE(int, rte_eth_dev_set_mtu, uint16_t port UNUSED, uint16_t mtu)
{
    nic.mtu = mtu;
    return 0;
}

REPLACE(int, rte_eth_dev_callback_register, uint16_t port UNUSED, enum rte_eth_event_type event,
        rte_eth_dev_cb_fn callback, void *argument)
{
    REQUIRE(event == RTE_ETH_EVENT_INTR_RESET);
    nic.on_reset = callback;
    nic.on_reset_argument = argument;
    return 0;
}

REPLACE(int, rte_eth_link_get_nowait, uint16_t port UNUSED, struct rte_eth_link *link)
{
    /* Relaxed: a flag, read on the EAL's thread. */
    link->link_status = !__atomic_load_n(&nic.is_link_down, __ATOMIC_RELAXED) &&
                        (!is_driver("net_ena") || nic.configuration.intr_conf.lsc);
    return 0;
}

REPLACE(int, rte_eth_stats_get, uint16_t port, struct rte_eth_stats *statistics)
{
    if (!is_ours(port) || !is_driver("net_ena"))
        return __real_rte_eth_stats_get(port, statistics);
    /* ena waits for a completion that only the interrupt thread delivers. */
    REQUIRE(!rte_thread_is_intr());
    *statistics = (struct rte_eth_stats){.imissed = nic.missed};
    return 0;
}

REPLACE(int, rte_eth_macaddr_get, uint16_t port, struct rte_ether_addr *mac)
{
    if (!is_ours(port))
        return __real_rte_eth_macaddr_get(port, mac);
    memcpy(mac, our_mac, MAC_SIZE);
    return 0;
}

REPLACE(int, rte_eth_dev_set_mc_addr_list, uint16_t port UNUSED,
        struct rte_ether_addr *groups UNUSED, uint32_t count)
{
    nic.group_count = count;
    return 0;
}

REPLACE(enum rte_iova_mode, rte_eal_iova_mode, void)
{
    return nic.model.physical_addresses ? RTE_IOVA_PA : __real_rte_eal_iova_mode();
}

REPLACE(struct rte_memseg *, rte_mem_virt2memseg, const void *address,
        const struct rte_memseg_list *list UNUSED)
{
    static struct rte_memseg page;
    page.addr_64 = (uintptr_t)address / PAGE * PAGE;
    page.iova = scatter(page.addr_64);
    page.len = PAGE;
    return &page;
}

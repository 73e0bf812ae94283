#include "dataplane/port/setup.h"

#include <rte_ethdev.h>
#include <stdio.h>
#include <unistd.h>

#include "dataplane/port/lane.h"
#include "dataplane/port/quiet.h"

#define RX_DESCRIPTORS 2048
#define TX_DESCRIPTORS 1024
#define POOL_CACHE 256
/* A burst being read, frames awaiting a neighbour, the lane's spares and the pool's cache. */
#define POOL_WORKING_SET (LANE_BACKLOG + LANE_RESERVE + 640)
#define RELAY_BYTES (512 * KIB)

#define XDP_BIND_ATTEMPTS 25
#define XDP_BIND_PAUSE 100000

/* By default ena refills 256 mbufs or more, all or none, and sending leaves it only LANE_RESERVE.
 */
#define ENA_REFILL 32

#define RSS_TYPES (RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV6_TCP)

/* What the steps share. */
struct setup {
    struct port *port;
    const struct port_params *params;
    struct rte_eth_dev_info info;
    struct rte_eth_conf configuration;
    uint8_t rss_key[UINT8_MAX];
    uint16_t rx_descriptors;
    const char *step;   /* what was being done, for the message */
    const char *remedy; /* if that fails */
};

unsigned setup_pool_size(const struct device *device, bool has_queue)
{
    bool keeps_mbufs = has_queue && !device->driver->frees_at_once;
    return POOL_WORKING_SET + (keeps_mbufs ? RX_DESCRIPTORS + TX_DESCRIPTORS : 0);
}

static int socket_of(const struct setup *setup, unsigned worker_or_queue)
{
    unsigned lcore = setup->params->lcores[worker_or_queue % setup->params->worker_count];
    return rte_eal_has_hugepages() ? (int)rte_lcore_to_socket_id(lcore) : SOCKET_ID_ANY;
}

static bool is_ena(const struct setup *setup)
{
    return strcmp(setup->info.driver_name, "net_ena") == 0;
}

static void choose_quirks(struct setup *setup)
{
    struct port_quirks *quirks = &setup->port->quirks;
    /*
     * With 31 descriptors outstanding, ixgbe looks at a 32nd. That may still be marked done from
     * the lap before, and it then frees mbufs that it has not sent.
     */
    quirks->never_reclaim = strncmp(setup->info.driver_name, "net_ixgbe", strlen("net_ixgbe")) == 0;
    if (!is_ena(setup))
        return;
    quirks->waits_for_interrupt = true;
    /* It learns of its link only through this interrupt. */
    quirks->has_no_link_state = !(*setup->info.dev_flags & RTE_ETH_DEV_INTR_LSC);
    setup->configuration.intr_conf.lsc = !quirks->has_no_link_state;
    setup->info.default_rxconf.rx_free_thresh = ENA_REFILL;
}

static void choose_offloads(struct setup *setup)
{
    const struct driver *driver = setup->port->device.driver;
    struct port_offloads *offloads = &setup->port->offloads;
    uint64_t wanted = 0;
    if (setup->params->offloads && driver->chains)
        wanted |= RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    if (setup->params->offloads && driver->offloads) {
        wanted |= RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_TCP_CKSUM |
                  RTE_ETH_TX_OFFLOAD_TCP_TSO;
        setup->configuration.rxmode.offloads =
            setup->info.rx_offload_capa &
            (RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_TCP_CKSUM);
    }
    uint64_t chosen = wanted & setup->info.tx_offload_capa;
    /* TSO needs chains, and rewrites the TCP checksum and any IPv4 one. */
    uint64_t tso = RTE_ETH_TX_OFFLOAD_MULTI_SEGS | RTE_ETH_TX_OFFLOAD_TCP_CKSUM |
                   RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_TCP_TSO;
    /* One is held back: ixgbe and ena advertise a limit that they accept only at times. */
    offloads->max_mbufs = MIN_OF(MAX_OF(setup->info.tx_desc_lim.nb_seg_max, 2) - 1, 38);
    offloads->max_packet_mbufs =
        MIN_OF(MAX_OF(setup->info.tx_desc_lim.nb_mtu_seg_max, 1), offloads->max_mbufs);
    if ((chosen & tso) != tso || offloads->max_packet_mbufs < 4)
        chosen &= ~RTE_ETH_TX_OFFLOAD_TCP_TSO;

    setup->configuration.txmode.offloads = chosen;
    offloads->tcp_checksum_ipv4 = chosen & RTE_ETH_TX_OFFLOAD_TCP_CKSUM;
    offloads->zero_copy = chosen & RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    offloads->tso_ipv4 = chosen & RTE_ETH_TX_OFFLOAD_TCP_TSO;
    /* No flag says so, but ena segments IPv4 alone, and on many devices sums it alone too. */
    bool serves_ipv6 = !is_ena(setup);
    offloads->tcp_checksum_ipv6 = offloads->tcp_checksum_ipv4 && serves_ipv6;
    offloads->tso_ipv6 = offloads->tso_ipv4 && serves_ipv6;
}

static void choose_queues(struct setup *setup)
{
    struct port *port = setup->port;
    const struct rte_eth_dev_info *info = &setup->info;
    unsigned most = MIN_OF(MIN_OF(info->max_rx_queues, info->max_tx_queues), DEVICE_MAX_QUEUES);
    port->queue_count =
        port->device.driver->on_netdev ? most : MIN_OF(port->device.queue_count, most);

    unsigned buckets = RSS_DEFAULT_BUCKETS;
    uint64_t types = info->flow_type_rss_offloads & RSS_TYPES;
    if (port->queue_count > 1 && port->device.driver->offloads && types != 0) {
        uint8_t key_length = info->hash_key_size ? info->hash_key_size : 40;
        rss_fill_key(setup->rss_key, key_length);
        setup->configuration.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        setup->configuration.rx_adv_conf.rss_conf =
            (struct rte_eth_rss_conf){setup->rss_key, key_length, types};
        if (rte_is_power_of_2(info->reta_size))
            buckets = MIN_OF(info->reta_size, RSS_MAX_BUCKETS);
    }
    rss_init(&port->rss, buckets, port->worker_count);
}

/* mlx5, ena and tap heed only this call, and not the MTU that they were configured with. */
static int set_mtu(const struct setup *setup)
{
    int result = rte_eth_dev_set_mtu(setup->port->id, setup->params->mtu);
    /* A driver that will not be told is at the usual MTU, or has taken the configured one. */
    return result == -ENOTSUP || setup->params->mtu == RTE_ETHER_MTU ? 0 : result;
}

static int configure(struct setup *setup)
{
    struct port *port = setup->port;
    /* memif and af_packet advertise 1,500 bytes whatever they carry, and ignore this figure. */
    enum driver_kind kind = port->device.driver->kind;
    bool takes_mtu = kind == DRIVER_NIC || kind == DRIVER_AF_XDP;
    setup->configuration.rxmode.mtu = takes_mtu ? setup->params->mtu : RTE_ETHER_MTU;
    setup->step = "configured";
    setup->remedy = "check the port's `mtu`, or set `offloads: false`";
    int result = rte_eth_dev_configure(port->id, port->queue_count, port->queue_count,
                                       &setup->configuration);
    if (result < 0 && setup->configuration.rx_adv_conf.rss_conf.rss_key) {
        /* Some devices keep their own key. Their packets still spread, and are handed over. */
        setup->configuration.rx_adv_conf.rss_conf.rss_key = NULL;
        result = rte_eth_dev_configure(port->id, port->queue_count, port->queue_count,
                                       &setup->configuration);
    }
    if (result == 0 && (kind == DRIVER_TAP || kind == DRIVER_NIC))
        result = set_mtu(setup);
    if (result < 0)
        return result;
    /* tap reads into one buffer, however many it is given. */
    setup->rx_descriptors = kind == DRIVER_TAP ? 8 : RX_DESCRIPTORS;
    port->tx_descriptors = TX_DESCRIPTORS;
    return rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &setup->rx_descriptors,
                                            &port->tx_descriptors);
}

static struct rte_mempool *create_pool(const struct setup *setup, unsigned index)
{
    const struct port *port = setup->port;
    enum driver_kind kind = port->device.driver->kind;
    struct rte_pktmbuf_pool_private layout = {.mbuf_data_room_size =
                                                  port->buffer_room + RTE_PKTMBUF_HEADROOM};
    /*
     * A pool has one user, so its ring needs no atomic exchange. Only a ring port's peer frees from
     * elsewhere. Buffers that no device reads may straddle pages, which lets af_xdp have the single
     * unbroken region that it takes for granted.
     */
    unsigned flags = kind == DRIVER_NIC ? 0 : RTE_MEMPOOL_F_NO_IOVA_CONTIG;
    if (kind != DRIVER_RING)
        flags |= RTE_MEMPOOL_F_SP_PUT | RTE_MEMPOOL_F_SC_GET;
    char name[RTE_MEMPOOL_NAMESIZE];
    snprintf(name, sizeof(name), "port%u_%u", port->id, index);
    struct rte_mempool *pool =
        rte_mempool_create_empty(name, setup_pool_size(&port->device, index < port->queue_count),
                                 sizeof(struct rte_mbuf) + layout.mbuf_data_room_size, POOL_CACHE,
                                 sizeof(layout), socket_of(setup, index), flags);
    if (!pool)
        return NULL;
    /* Unlike the default ring, this never spins on a preempted thread. Its plug-in is optional. */
    if (kind == DRIVER_RING)
        rte_mempool_set_ops_byname(pool, "lf_stack", NULL);
    rte_pktmbuf_pool_init(pool, &layout);
    if (rte_mempool_populate_default(pool) < 0 ||
        (kind == DRIVER_AF_XDP && pool->nb_mem_chunks != 1)) {
        rte_mempool_free(pool);
        return NULL;
    }
    rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
    return pool;
}

static int set_up_queue(struct setup *setup, unsigned queue)
{
    struct port *port = setup->port;
    int socket = socket_of(setup, queue);
    rte_mempool_free(port->pools[queue]);
    port->pools[queue] = create_pool(setup, queue);
    if (!port->pools[queue])
        return -ENOMEM;
    const struct rte_eth_rxconf *receiving = is_ena(setup) ? &setup->info.default_rxconf : NULL;
    int result = rte_eth_rx_queue_setup(port->id, queue, setup->rx_descriptors, socket, receiving,
                                        port->pools[queue]);
    if (result < 0)
        return result;
    return rte_eth_tx_queue_setup(port->id, queue, port->tx_descriptors, socket, NULL);
}

static int set_up_queues(struct setup *setup)
{
    struct port *port = setup->port;
    bool is_xdp = port->device.driver->kind == DRIVER_AF_XDP;
    setup->step = "given its queues";
    setup->remedy = is_xdp ? "run as root or with CAP_BPF, CAP_NET_ADMIN and CAP_IPC_LOCK, remove "
                             "any other XDP program from the interface, or use net_af_packet"
                           : "check the device's arguments, and run as root";
    for (unsigned queue = 0; queue < port->queue_count; queue++) {
        int result = set_up_queue(setup, queue);
        /* The kernel lets go of a queue some time after the process that had it has ended. */
        for (unsigned i = 1; is_xdp && result == -EINVAL && i < XDP_BIND_ATTEMPTS; i++) {
            usleep(XDP_BIND_PAUSE);
            result = set_up_queue(setup, queue);
        }
        if (result < 0)
            return result;
    }
    for (unsigned worker = port->queue_count; worker < port->worker_count; worker++) {
        port->pools[worker] = create_pool(setup, worker);
        port->relays[worker] = channel_create(RELAY_BYTES, socket_of(setup, worker));
        if (!port->pools[worker] || !port->relays[worker])
            return -ENOMEM;
    }
    return 0;
}

/* If the device refuses, more packets are handed over, and that is all. */
static void set_indirection_table(const struct setup *setup)
{
    const struct port *port = setup->port;
    struct rte_eth_rss_reta_entry64 table[UINT16_MAX / RTE_ETH_RETA_GROUP_SIZE + 1] = {0};
    for (unsigned i = 0; i < setup->info.reta_size; i++) {
        struct rte_eth_rss_reta_entry64 *group = &table[i / RTE_ETH_RETA_GROUP_SIZE];
        group->mask |= 1ULL << (i % RTE_ETH_RETA_GROUP_SIZE);
        group->reta[i % RTE_ETH_RETA_GROUP_SIZE] =
            port->rss.owners[i % RSS_MAX_BUCKETS] % port->queue_count;
    }
    rte_eth_dev_rss_reta_update(port->id, table, setup->info.reta_size);
}

static int start(struct setup *setup)
{
    struct port *port = setup->port;
    setup->step = "started";
    setup->remedy = port->device.driver->kind == DRIVER_MEMIF
                        ? "start the memif server first, and give both ends the same socket"
                        : "check the device's arguments, and run as root or with CAP_NET_ADMIN";
    int result = rte_eth_dev_start(port->id);
    if (result < 0)
        return result;
    port->is_started = true;
    if (setup->configuration.rxmode.mq_mode == RTE_ETH_MQ_RX_RSS)
        set_indirection_table(setup);
    /* The driver filled its rings from this thread, whose cache the workers cannot reach. */
    for (unsigned queue = 0; queue < port->queue_count; queue++)
        rte_mempool_cache_flush(NULL, port->pools[queue]);
    return 0;
}

static int run_steps(struct setup *setup)
{
    int result = rte_eth_dev_info_get(setup->port->id, &setup->info);
    if (result < 0)
        return result;
    choose_quirks(setup);
    choose_offloads(setup);
    choose_queues(setup);
    result = configure(setup);
    if (result == 0)
        result = set_up_queues(setup);
    return result < 0 ? result : start(setup);
}

int setup_start(struct port *port, const struct port_params *params, struct error *error)
{
    struct setup setup = {
        .port = port, .params = params, .step = "examined", .remedy = "check its driver"};
    struct quiet quiet;
    quiet_begin(&quiet);
    redirect_adopt_sockets(&port->redirect);
    int result = run_steps(&setup);
    redirect_adopt_sockets(NULL);
    quiet_end(&quiet);
    if (result == -ENOMEM)
        return error_set(error, result,
                         "there is too little memory for the device's buffers; reserve more "
                         "hugepages, or give the EAL more memory");
    if (result < 0)
        return error_set(error, result, "the device could not be %s (%s); %s", setup.step,
                         quiet.cause, setup.remedy);
    return 0;
}

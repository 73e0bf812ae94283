/*
 * A port that behaves as a strict NIC, modelled on i40e: it advertises offloads, aborts on an mbuf
 * that the hardware would mishandle, completes checksums and segments as the hardware would, steers
 * by Toeplitz hash, and frees what it has sent only when asked or out of room. It is DPDK's null
 * device, with the calls that matter replaced at link time (see meson.build).
 */
#pragma once

#include <rte_ethdev.h>

#include "tests/unit/net/frame.h"

#define NIC_DEVICE "net_null0"
#define NIC_QUEUES 8
#define NIC_RING 1024
#define NIC_TABLE_SIZE 128

#define NIC_ALL_OFFLOADS                                                                           \
    (RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_TCP_CKSUM | RTE_ETH_TX_OFFLOAD_TCP_TSO |   \
     RTE_ETH_TX_OFFLOAD_MULTI_SEGS)

/* Stops the test, or the fuzzer, with the condition that failed. */
#define REQUIRE(condition) ((condition) ? (void)0 : nic_fail(#condition, __FILE__, __LINE__))
_Noreturn void nic_fail(const char *condition, const char *file, int line);

struct nic_model {
    uint64_t offloads;
    unsigned queues; /* 0: one */
    bool has_rss;
    bool keeps_its_key;      /* refuses ours */
    bool physical_addresses; /* whose pages of 4 KiB are scattered */
    bool has_link_interrupt;
    const char *driver;
};

struct nic_queue {
    struct rte_mempool *pool;
    struct rte_mbuf *received[NIC_RING];
    unsigned received_count;
    struct rte_mbuf *sent[NIC_RING];
    unsigned sent_count;
    uint64_t sent_ever;
};

struct nic {
    struct nic_model model;
    bool is_link_down;
    bool is_stuck;        /* takes no frames */
    bool rejects_frames;  /* in tx_prepare */
    unsigned group_count; /* multicast addresses that it was told to receive */
    struct rte_eth_conf configuration;
    uint16_t mtu; /* as mlx5 has it: from rte_eth_dev_set_mtu alone */
    rte_eth_dev_cb_fn on_reset;
    void *on_reset_argument;
    unsigned queue_count;
    uint16_t refill_threshold;
    uint64_t missed;
    uint8_t key[52];
    uint16_t table[NIC_TABLE_SIZE];
    struct nic_queue queues[NIC_QUEUES];
    void (*on_wire)(const struct frame *frame);
};

/* Global, since the calls that it replaces take no context. */
extern struct nic nic;

/* The frame arrives, on the queue that RSS chooses, or else the first. Returns its mbuf. */
struct rte_mbuf *nic_deliver(const struct frame *frame);

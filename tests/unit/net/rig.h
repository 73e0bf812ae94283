/* A network on the test NIC, whose workers take turns on one thread, in virtual time. */
#pragma once

#include "dataplane/net/counters.h"
#include "dataplane/net/network.h"
#include "tests/unit/net/nic.h"

#define RIG_WORKERS 4
#define RIG_FRAMES 512

/* Our addresses, in the order of `flow.local`, and others on their subnets and beyond. */
#define US "198.18.0.2"
#define US6 "2001:db8::2"
#define US_TOO "198.18.1.2"
#define SERVICE "198.19.0.1"
#define SERVICE6 "2001:db8:ffff::1"
#define PEER "198.18.0.7"
#define PEER6 "2001:db8::7"
#define GATEWAY "198.18.0.1"
#define SPARE_GATEWAY "198.18.0.254"
#define GATEWAY6 "fe80::1"
#define FAR "198.19.0.7"
#define FAR6 "2001:db8:ffff::7"

/* A counter, summed over the workers. */
#define COUNTED(name) rig_counter(offsetof(struct net_counters, name))

struct rig_options {
    struct nic_model model;
    unsigned workers; /* 0: one */
    uint16_t mtu;     /* 0: 1,500 */
    uint16_t vlan;
    uint16_t second_vlan; /* if not 0, another port with the same addresses shares the device */
    bool has_gateways;
    bool has_anycast; /* SERVICE and SERVICE6 */
    bool trusts_checksums;
    bool forgoes_offloads;
    bool keeps_first_frames; /* rather than running until the announcements are over */
};

struct arrival {
    unsigned worker;
    struct segment_in segment; /* its data is the copy below */
    uint8_t data[64];
};

struct rig {
    struct port_settings ports[2];
    struct network *network;
    unsigned worker_count;
    struct net *nets[RIG_WORKERS];
    struct wheel wheels[RIG_WORKERS];
    uint64_t now;
    uint64_t woken;
    /* Optional: the layer above, called on each turn between receiving and flushing. */
    unsigned (*serve)(unsigned worker, const struct segment_in *segments, unsigned count);

    /* Counted in full, and kept up to the arrays' length. */
    struct frame sent[RIG_FRAMES];
    unsigned sent_count;
    struct arrival arrivals[RIG_FRAMES];
    unsigned arrival_count;
};

extern struct rig rig;

/* Once in a process; later calls do nothing. */
void rig_start_eal(void);

void rig_open(struct rig_options options);

/* Requires that every mbuf comes back. */
void rig_close(void);

/* Runs the workers until they are idle. */
void rig_settle(void);
void rig_pass_time(uint64_t duration);

/* Forgets what was sent and what arrived. */
void rig_clear(void);

/* Clears, delivers the frame and settles. */
void rig_deliver(struct frame frame);

/* The neighbour asks for our address, and so makes itself known. Then clears. */
void rig_introduce(const char *address, const uint8_t *mac);

uint64_t rig_counter(size_t offset);

/* From our first address of the same family, port 80. */
struct flow rig_flow(const char *remote);

/* Clears, sends a bare TCP header through a worker's sink, and settles. */
void rig_send(unsigned worker, const char *remote, struct route *route);

/* Sends enough to PEER to take each transmit ring round once, after which zero-copy begins. */
void rig_run_in(void);

unsigned rig_count_sent(bool (*matches)(const struct frame *, const char *), const char *address);

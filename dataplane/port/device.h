/*
 * A device as the configuration names it: which driver it is, how Berth must treat that driver, and
 * the arguments that Berth adds where the driver's defaults would hurt.
 */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/error.h"

#define DEVICE_MAX_QUEUES 128

enum driver_kind {
    DRIVER_NIC, /* any other: believed in what it advertises */
    DRIVER_AF_XDP,
    DRIVER_AF_PACKET,
    DRIVER_TAP,
    DRIVER_MEMIF,
    DRIVER_RING,
};

struct driver {
    const char *prefix;
    enum driver_kind kind;
    bool on_netdev;     /* it sits on a kernel interface, all of whose queues must be polled */
    bool offloads;      /* its checksums, TSO and RSS are worth using */
    bool chains;        /* it sends chained and external mbufs, and frees them on our thread */
    bool frees_at_once; /* it copies, so it keeps no mbuf in a ring */
};

struct device {
    const struct driver *driver;
    char name[64];
    char arguments[1024]; /* for the driver, each after a comma; the operator's at first */
    char interface[IFNAMSIZ];
    unsigned queue_count; /* what we would like; the device may have fewer */
};

/* Needs no EAL. */
int device_parse(struct device *device, const char *text, unsigned worker_count,
                 struct error *error);

/* The DPDK port of a device that has been probed, or -ENODEV. */
int device_find(const struct device *device);

/* Completes the arguments and probes the device. Returns its DPDK port. */
int device_probe(struct device *device, uint16_t mtu, struct error *error);

/* The buffer, headroom included, that an mbuf needs for this device's longest frame. */
uint16_t device_buffer_size(const struct device *device, uint16_t mtu);

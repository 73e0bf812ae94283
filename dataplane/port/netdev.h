/* The kernel's interface under an af_xdp or af_packet port: what those drivers do not tell or do.
 */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/error.h"

struct netdev {
    char name[IFNAMSIZ];
    unsigned index;
    int claim;      /* a socket whose name tells other Berths that the interface is taken */
    int membership; /* a packet socket that holds our multicast groups */
};

/* Checks that the interface exists, carries `mtu`, may be used by us, and is not used already. */
int netdev_open(struct netdev *netdev, const char *name, uint16_t mtu, struct error *error);

/* Also takes a zeroed one. */
void netdev_close(struct netdev *netdev);

bool netdev_is_running(const struct netdev *netdev);

/* Lets the interface receive this group, until netdev_close. */
int netdev_join(const struct netdev *netdev, const uint8_t mac[6]);

struct netdev_traits {
    bool is_veth;
    unsigned combined_queues; /* those that the af_xdp driver can use; at least 1 */
    unsigned receive_queues;
};

struct netdev_traits netdev_read_traits(const char *name);

/* Finds this process's packet sockets that are bound to the interface. Returns how many. */
unsigned netdev_find_packet_sockets(const struct netdev *netdev, int *sockets, unsigned capacity);

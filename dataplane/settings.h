/*
 * Everything that the data plane is told. The configuration fills and owns it. The first settings
 * outlive the data plane, since its ports keep pointers into them; see changeover.h for later ones.
 */
#pragma once

#include "dataplane/net/network.h"
#include "dataplane/serve/settings.h"
#include "dataplane/tcp/settings.h"

struct socket_settings {
    struct address address;
    uint16_t port;
    bool is_secure;
};

struct dataplane_settings {
    struct port_settings *ports;
    unsigned port_count;
    struct socket_settings *sockets;
    unsigned socket_count;

    unsigned *worker_cpus; /* worker i is lcore i + 1; the control core is lcore 0 */
    unsigned worker_count;
    bool spin; /* never nap */

    uint32_t slots;
    uint64_t slot_bytes;
    uint64_t max_objects;     /* entries in the index, over all workers */
    uint32_t max_variants;    /* of one URL */
    uint32_t max_connections; /* from clients, over all workers */

    struct tenant_settings *tenants;
    unsigned tenant_count;

    struct serve_settings serve;
    struct origin_settings origin;
    struct tcp_settings tcp;
};

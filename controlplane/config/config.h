/* The configuration: read from YAML, checked, and completed with defaults for this machine. */
#pragma once

#include "controlplane/allocation/allocator.h"
#include "controlplane/config/admin_settings.h"
#include "controlplane/config/region.h"
#include "controlplane/lifetime/settings.h"
#include "controlplane/retention/settings.h"
#include "dataplane/port/eal.h"
#include "dataplane/settings.h"

#define CONFIG_MAX_BYTES (4 * MIB)
#define CONFIG_MAX_PORTS 16
#define CONFIG_MAX_SLOTS 16777216
#define CONFIG_MAX_OBJECTS 1000000000
#define CONFIG_ANY_CPU UINT32_MAX

/* One entry of `sockets`, which becomes a socket_settings for each of its TCP ports. */
struct config_socket {
    struct address address;
    uint16_t *http_ports;
    unsigned http_port_count;
    uint16_t *https_ports;
    unsigned https_port_count;
};

struct config_certificate {
    char *certificate;
    char *key;
};

/* How the certificates of origins, or of parents, are checked. */
struct config_trust {
    char *ca_file;
    bool verifies;
    struct tls_trust *loaded; /* a reference; NULL if none of them is secure */
};

/* One entry of `tenants`, whose halves go to the data plane and to the allocator. */
struct config_tenant {
    struct tenant_settings settings;
    struct allocation_tenant share;
    struct lifetime_settings learning;
    struct retention_settings retention;
    struct config_certificate *certificates;
    unsigned certificate_count;
    struct config_trust origin_trust;
    struct config_trust parent_trust;
};

enum config_idle {
    CONFIG_IDLE_SLEEP,
    CONFIG_IDLE_SPIN,
};

enum config_access_format {
    CONFIG_ACCESS_COMBINED,
    CONFIG_ACCESS_JSON,
};

struct config {
    char *path;
    struct dataplane_settings dataplane; /* but for the tenants' slots, which the allocator gives */
    struct allocator_params allocator;
    unsigned control_cpu;
    enum eal_hugepages hugepages;
    struct eal_tools dpdk;
    char *admin_socket;
    struct admin_settings admin;
    char *access_log; /* NULL for none */
    enum config_access_format access_format;
    char *state_dir;            /* NULL for none */
    uint64_t snapshot_interval; /* 0 for no periodic snapshots */

    /* As the file has them. The settings above are derived from these. */
    uint64_t cache_size;
    enum config_idle idle;
    struct config_socket *sockets;
    unsigned socket_count;
    struct config_tenant *tenants;
    unsigned tenant_count;

    /* Which of the keys with derived defaults the file states; and the name if it states none. */
    struct {
        bool control, workers, slot, slice, objects;
    } stated;
    char *random_name;

    struct region region; /* owns everything that the fields point to */
};

/* The caller frees the result with config_free. An error reads FILE:LINE: KEY: cause; remedy. */
struct config *config_load(const char *path, struct error *error);

/* As config_load, for a file's bytes. `path` is for messages and for relative paths. */
struct config *config_parse(const char *path, const void *bytes, size_t length,
                            struct error *error);

/*
 * Reads the file of `first` again, for a daemon that started with it. Refuses a change that needs a
 * restart. Defaults that were derived from the machine or from other keys stay as they were.
 */
struct config *config_reload(const struct config *first, struct error *error);

void config_free(struct config *config);

/* The tenant's index, or -ENOENT. */
int config_find_tenant(const struct config *config, const char *name, struct error *error);

/* Everything that berth-replay is told on its command line. Strings point into argv. */
#pragma once

#include "dataplane/net/network.h"
#include "tools/workload/mix.h"

#define REPLAY_MAX_SERVERS 1024
#define REPLAY_MAX_ADDRESSES 64
#define REPLAY_MAX_HEADERS 32
#define REPLAY_MIN_RATE 1e-3
#define REPLAY_MAX_RATE 1e9
#define REPLAY_MAX_LINE (64 * KIB) /* a request line with its Host */
#define REPLAY_MAX_HOST 261        /* a name and a port */

#define SIZE_UNKNOWN UINT64_MAX

struct endpoint {
    struct address address;
    uint16_t port;
};

enum workload_kind {
    WORKLOAD_ZIPF,
    WORKLOAD_TRACE,
    WORKLOAD_PATH,
};

/* One --zipf, --trace or --path, with the options that follow it. */
struct replay_tenant {
    const char *argument; /* as given: the law, the file or the target */
    const char *host;     /* NULL: as recorded, or else the server's address */
    uint64_t size;        /* SIZE_UNKNOWN if not given */
    uint64_t largest_size;
    bool uncacheable;
    struct mix_tenant law;
    uint64_t shift_period; /* 0: never */
    uint64_t shift_count;
    uint64_t change_time; /* NEVER, or when `changed_law` takes over */
    struct mix_tenant changed_law;
};

struct workload_settings {
    enum workload_kind kind;
    struct replay_tenant tenants[MAX_TENANTS];
    unsigned tenant_count;
    uint64_t seed;
    bool loop;
    bool browser; /* send the fields that a browser would */
    bool close;   /* a connection for each request */
    const char *headers[REPLAY_MAX_HEADERS];
    unsigned header_count;
};

/* How fast a run goes, and when it ends. A zero leaves that bound out. */
struct pace {
    double rate;  /* requests a second, in an open loop */
    double speed; /* times the recorded pace, in an open loop */
    uint64_t duration;
    uint64_t requests;
};

struct replay_settings {
    char **eal_arguments;
    unsigned eal_argument_count;
    struct port_settings port; /* its addresses and gateways are the two below */
    struct interface_address addresses[REPLAY_MAX_ADDRESSES];
    struct address gateways[2];

    struct endpoint servers[REPLAY_MAX_SERVERS]; /* with `origin`: where to listen */
    unsigned server_count;

    struct workload_settings workload;
    struct pace pace;
    uint64_t connections;
    uint64_t idle_connections;
    uint64_t timeout;
    bool warm;
    bool verify;
    bool any_length;

    bool origin;
    const char *cache_control;

    bool interactive;
    bool json;
    uint64_t stats_period;
};

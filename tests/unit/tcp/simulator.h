/* A client and a server joined by a faulty path, in virtual time. A seed decides every fault. */
#pragma once

#include "dataplane/base/random.h"
#include "tests/unit/tcp/host.h"

#define MOST_TRANSFERS 64
#define MEGABIT (1000000 / 8)

/* Each direction has these faults. Chances are for each packet. */
struct path {
    uint64_t delay;
    uint64_t rate;  /* bytes in a second; 0: no bottleneck */
    uint64_t queue; /* how long a packet may wait at the bottleneck */
    double loss;
    double duplication;
    double reordering;
    uint64_t reordering_delay;
    double refusal; /* that the sink takes only a few segments in a turn */
    uint16_t mtu;   /* 0: the hosts' own */
    bool sends_icmp;
    bool strips_options; /* from SYNs: no scaling, SACK or timestamps */
};

enum side {
    CLIENT,
    SERVER,
    SIDES,
};

struct scenario {
    uint64_t seed;
    struct path path;
    bool ipv6;
    bool wraps[SIDES]; /* set one: its first transfer's numbers wrap 100,000 bytes in */
    uint32_t offload_limit;
    uint64_t receive_buffer; /* 0: ample */
};

/* One end of a transfer. It writes its bytes, ends its output, and closes at the end of input. */
struct party {
    struct simulator *simulator;
    struct host *host;
    struct tcp_connection *connection;
    uint64_t to_write;
    uint64_t written;
    uint64_t read;
    uint64_t deaf_until; /* it reads nothing before this time */
    uint64_t end_time;   /* when its input ended */
    int result;          /* how its input ended */
    bool is_ready;
};

struct transfer {
    struct party parties[SIDES];
    uint64_t start_time;
};

struct simulator {
    struct scenario scenario;
    struct random random;
    uint64_t now;
    struct host hosts[SIDES];
    struct list arriving[SIDES]; /* packets, by time */
    double busy_until[SIDES];
    struct transfer transfers[MOST_TRANSFERS];
    unsigned transfer_count;
};

struct simulator *simulator_create(struct scenario scenario);

/* The client opens a connection now. */
struct transfer *simulator_open(struct simulator *simulator, uint64_t upload, uint64_t download);

void simulator_run(struct simulator *simulator, uint64_t duration);

/* Runs until every transfer has ended, and requires each to be whole. Returns the longest's time.
 */
uint64_t simulator_finish(struct simulator *simulator);

/* Lets the stacks fall quiet, requires all their memory and connections back, and frees them. */
void simulator_destroy(struct simulator *simulator);

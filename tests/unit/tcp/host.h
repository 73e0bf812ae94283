/* One TCP stack as the tests drive it, with a sink that turns its segments into packets. */
#pragma once

#include "dataplane/tcp/tcp.h"
#include "dataplane/tcp/wire.h"

#define SERVER_PORT 80
#define FIRST_CLIENT_PORT 10000
#define PATTERN_PERIOD 65521
#define PATTERN_RUN 65536

struct packet {
    struct list link;
    uint64_t arrival;
    struct segment_in in; /* as its receiver sees it */
    uint8_t bytes[];
};

struct host {
    struct tcp *stack;
    const struct tcp_counters *counters;
    struct wheel wheel;
    struct address address;
    uint16_t mtu;
    struct list sent; /* packets, for the test to take */
    uint32_t offload_limit;
    uint32_t longest_send;
    int capacity;     /* sends before the sink refuses; negative: no end */
    struct hold hold; /* of the pattern */
};

/* Defaults for all but the handlers, with a secret that follows from the seed. */
struct tcp_params host_params(uint64_t seed);

/* Fills in the wheel and the sink. Any port but SERVER_PORT is closed. */
void host_start(struct host *host, struct tcp_params params, const char *address, uint64_t now);

/* Requires that the stack leaves no hold and no timer behind. */
void host_stop(struct host *host);

/* One turn of a worker's loop up to the flush. `packets` stay the caller's. */
void host_input(struct host *host, uint64_t now, struct list *packets);

/* The next packet that the stack sent, which the caller frees; or NULL. */
struct packet *host_take(struct host *host);

struct packet *packet_create(const struct flow *flow, const void *header, size_t header_size,
                             const void *payload, size_t payload_size);
void packets_free(struct list *packets);

/* PATTERN_RUN bytes of an endless pattern, from this offset. */
const char *pattern_at(uint64_t offset);

/* Writes up to PATTERN_RUN bytes of the pattern, by reference or by copy. */
void host_write(struct host *host, struct tcp_connection *connection, uint64_t offset,
                uint32_t length, bool is_held);

/* Reads at most `most` bytes, which must be the pattern from `*offset`. Returns the last peek's. */
int pattern_read(struct tcp_connection *connection, uint64_t *offset, uint64_t most);

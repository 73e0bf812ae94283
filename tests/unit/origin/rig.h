/*
 * A worker's loop, and the far ends of its connections, in one thread on real loopback sockets.
 * Time is virtual: it creeps on with each turn of the loop, and a test skips over timeouts.
 */
#pragma once

#include <criterion/criterion.h>

#include "dataplane/stream/kernel/kernel.h"

#define RIG_SEND_TIMEOUT (100 * SECOND)
#define RIG_MAX_CONNECTIONS 8

struct rig {
    struct wheel wheel;
    struct kernel *kernel;
    const struct kernel_counters *counters;
    struct stream *accepted; /* the latest */
    struct stream *idle;     /* what the acceptor sheds when asked */
    unsigned ready_calls;
};

/* Criterion gives each test a process of its own. */
extern struct rig rig;

void rig_start(void);
void rig_stop(void);
void rig_turn(void);
void rig_skip(uint64_t duration);

/* A stream's `ready`, that counts its calls. */
void rig_count_ready(struct stream *stream);

void rig_fail_if_past(uint64_t deadline, const char *condition);

#define TURN_UNTIL(condition)                                                                      \
    for (uint64_t deadline_ = clock_now() + 20 * SECOND; !(condition); rig_turn())                 \
    rig_fail_if_past(deadline_, #condition)

struct address loopback(const char *text);

/* A bound socket. A `*port` of 0 is replaced with a free one. Until it listens, it refuses. */
int peer_bind(const char *address, int type, uint16_t *port);
int peer_listen(const char *address, uint16_t *port);
int peer_connect(const char *address, uint16_t port);

bool peer_has_input(int peer);

/* These turn the loop while they wait. */
int peer_accept(int listener);
void peer_send(int peer, struct span bytes);
void peer_expect(int peer, struct span bytes);

/* Reads to the end. Returns 0 for an orderly one, or a negative errno. */
int peer_drain(int peer, size_t *count);

void peer_reset(int peer);

/* Seeded bytes, in a buffer that lasts. */
struct span noise(size_t length);

/*
 * Plays the peer of one stack, a segment at a time. Sequence numbers are relative to each side's
 * SYN, so the first byte is 1. The peer's real numbers and timestamps wrap early in every test.
 */
#pragma once

#include <criterion/criterion.h>

#include "tests/unit/tcp/host.h"

#define SYN FLAG_SYN
#define ACK FLAG_ACK
#define FIN FLAG_FIN
#define RST FLAG_RST

#define MSS 1000 /* the payload of a full segment, with timestamps */
#define RTT (20 * MILLISECOND)
#define PEER_SCALE 7
#define MOST_CLIENTS 4096

struct cue {
    uint8_t flags;
    uint32_t sequence;
    uint32_t ack;
    uint32_t length;
    struct interval sacks[3];
    /* These apply only to what the peer sends. */
    uint32_t window; /* bytes; 0: ample */
    bool window_is_closed;
    uint64_t age;                  /* of the timestamp */
    uint64_t echo_age;             /* how much older the echo is than the last timestamp seen */
    const struct tcp_offer *offer; /* for a SYN without timestamps; NULL: every option */
};

/* A flow. The server's connection is there once it is accepted. */
struct client {
    struct tcp_connection *connection;
    uint32_t peer_first;
    uint32_t our_first;
    uint32_t last_timestamp;
    unsigned ready_calls;
    uint64_t read;
    uint64_t written;
};

struct script {
    struct host host;
    struct flow flow; /* its remote port picks the client */
    struct client *client;
    struct client clients[MOST_CLIENTS];
    struct tcp_header last; /* the last segment expected, with its real numbers */
    struct list burst;
    struct client *idle; /* whom the acceptor sheds */
    int accept_result;
};

extern struct script script;

#define COUNTER(name) (script.host.counters->tcp_##name)
#define CONNECTION (script.client->connection)

void script_start(struct tcp_params params);
void script_setup(void); /* with the defaults */
void script_stop(void);

/* Later cues are of this client. */
void use_client(unsigned number);

/* Hands a packet to the stack, and leaves the flush to the caller. */
void script_deliver(struct packet *packet);
struct packet *script_packet(struct cue cue);
void script_flush(void);
void script_expect(struct cue cue, int line);

#define inject_unflushed(...) script_deliver(script_packet((struct cue){.flags = __VA_ARGS__}))
#define inject(...) (inject_unflushed(__VA_ARGS__), script_flush())
#define expect(...) script_expect((struct cue){.flags = __VA_ARGS__}, __LINE__)
#define expect_nothing() cr_assert(list_is_empty(&script.host.sent), "a segment was sent")

void inject_icmp(enum segment_kind kind, uint32_t sequence, uint16_t mtu);

/* Requires these full segments, counted from 0. */
void expect_segments(unsigned first, unsigned count);

/* Throws away what was sent, and returns how many segments it was. */
unsigned discard_sent(void);

void pass(uint64_t duration);

/* Requires silence for the duration, then a segment within a tick of the wheel or two. */
void pass_until_segment(uint64_t duration);

/* A passive open with every option, whose round trip is RTT. */
void establish(void);

/* The user writes the pattern's next bytes, and the stack is flushed. */
void user_write(uint32_t length);

/* The user reads all that there is. Returns the last peek's result. */
int user_read(void);

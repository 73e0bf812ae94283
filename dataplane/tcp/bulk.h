/*
 * The sender's state that only a large transfer or a loss needs. It is taken on demand and given
 * back when the connection idles, so an exchange of a few segments never touches it.
 */
#pragma once

#include "dataplane/tcp/connection.h"

/* RFC 9438. Windows are in bytes. */
struct cubic {
    double plateau;       /* W_max */
    double reno_window;   /* W_est */
    double plateau_time;  /* K, in seconds */
    uint64_t epoch_age;   /* t: time spent with a full window since the epoch began */
    uint64_t growth_time; /* of the last ACK in this epoch */
    uint32_t prior_window;
    bool in_epoch;
};

/* RFC 9406. */
struct hystart {
    uint32_t round_end;
    uint32_t last_round_rtt; /* 0: unknown */
    uint32_t round_rtt;
    uint32_t samples;
    uint32_t baseline_rtt; /* not 0 during conservative slow start */
    uint32_t cautious_rounds;
};

struct pacer {
    double credit; /* bytes */
    uint64_t credit_time;
    uint64_t deadline; /* NEVER unless output waits for credit */
};

/* RFC 8985. */
struct rack {
    uint64_t sent_time; /* with `end`, names the most recently sent of what was delivered */
    uint32_t end;
    uint32_t highest; /* the end of the highest data delivered */
    uint64_t rtt;
    uint64_t deadline; /* NEVER unless something may yet prove to be reordered */
    uint32_t duplicate_round_end;
    uint8_t widenings; /* of the reordering window, by D-SACKs */
    uint8_t persistence;
    bool in_duplicate_round;
    bool saw_reordering;
};

/* What is needed to take back a reduction (RFC 3522, RFC 3708). */
struct undo {
    bool is_possible;
    bool awaits_echo;
    uint32_t start;     /* send_unacked when the reduction began */
    uint32_t first_end; /* of the first retransmission */
    uint32_t timestamp; /* on the first retransmission */
    uint32_t unproven;  /* bytes retransmitted and not reported as duplicates */
    uint32_t window;
    uint32_t threshold;
    struct cubic cubic;
};

enum phase {
    PHASE_OPEN,
    PHASE_RECOVERY,
    PHASE_TIMEOUT,
    PHASE_RESEND, /* after the path MTU fell */
};

struct bulk {
    uint32_t transmissions; /* on the flight list */
    uint32_t sacked;        /* bytes */
    uint32_t lost;          /* bytes that await retransmission */
    uint32_t duplicates;    /* without SACK: the bytes that duplicate ACKs stand for */

    int64_t steps; /* that ACKs may still spend walking the flight list */
    uint64_t steps_time;

    enum phase phase;
    uint32_t recovery_end;
    uint32_t recovery_flight;    /* RecoverFS of RFC 6937 */
    uint64_t recovery_delivered; /* prr_delivered */
    uint64_t recovery_sent;      /* prr_out */

    uint16_t proven_mss;   /* a segment size that the path has carried */
    uint16_t reported_mss; /* by ICMP, which outranks that proof; or 0 */

    bool is_probing;
    bool probe_was_resent;
    uint32_t probe_end;

    /* How much of the window was used, over the round that ends at `usage_end` (RFC 7661). */
    bool filled_window;
    uint32_t peak_flight;
    uint32_t usage_end;

    struct cubic cubic;
    struct hystart hystart;
    struct pacer pacer;
    struct rack rack;
    struct undo undo;
};

_Static_assert(sizeof(struct bulk) <= BLOCK_BYTES(BLOCK_MEDIUM), "bulk state is a medium block");

/* The connection's state, made if need be. NULL if even the reserve is spent. */
struct bulk *tcp_bulk_need(struct tcp_connection *connection);
void tcp_bulk_release(struct tcp_connection *connection);

/* The bytes thought to be in the network. */
static inline uint32_t bulk_pipe(const struct tcp_connection *connection)
{
    const struct bulk *bulk = connection->bulk;
    uint32_t flight = connection_in_flight(connection);
    uint32_t gone = bulk ? bulk->sacked + bulk->lost + bulk->duplicates : 0;
    return flight > gone ? flight - gone : 0;
}

/* How many more bytes the congestion window has room for. */
static inline uint32_t bulk_headroom(const struct tcp_connection *connection)
{
    uint32_t pipe = bulk_pipe(connection);
    return connection->congestion_window > pipe ? connection->congestion_window - pipe : 0;
}

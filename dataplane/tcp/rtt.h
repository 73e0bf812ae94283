/* The round-trip estimate and the retransmission timeout (RFC 6298). */
#pragma once

#include "dataplane/tcp/connection.h"

#define FIRST_TIMEOUT SECOND
#define LONGEST_TIMEOUT (60 * SECOND)

/* The least margin over the round trip, as in Linux. It covers the peer's delayed ACK. */
#define LEAST_MARGIN (200 * MILLISECOND)

static inline void rtt_sample(struct tcp_connection *connection, uint64_t elapsed)
{
    uint32_t rtt = MIN_OF(MAX_OF(elapsed, 1), LONGEST_TIMEOUT);
    uint32_t smoothed = connection->smoothed_rtt;
    connection->least_rtt = MIN_OF(connection->least_rtt, rtt);
    if (UNLIKELY(smoothed == 0)) {
        connection->smoothed_rtt = rtt;
        connection->rtt_variation = rtt / 2;
        return;
    }
    uint32_t deviation = rtt > smoothed ? rtt - smoothed : smoothed - rtt;
    connection->rtt_variation = (3 * connection->rtt_variation + deviation) / 4;
    connection->smoothed_rtt = (7 * smoothed + rtt) / 8;
}

/* For when the time of sending is unknown or ambiguous. Rounds up to the timestamp clock's tick. */
static inline void rtt_sample_echo(struct tcp_connection *connection,
                                   const struct tcp_header *header)
{
    if (!connection->timestamps || !header->has_timestamp)
        return;
    uint32_t present = timestamp_at(connection_now(connection), connection->timestamp_offset);
    uint64_t elapsed = ((uint64_t)(present - header->echo) + 1) << TIMESTAMP_SHIFT;
    if (elapsed < LONGEST_TIMEOUT)
        rtt_sample(connection, elapsed);
}

/* With its exponential backoff. */
static inline uint64_t rtt_timeout(const struct tcp_connection *connection)
{
    uint64_t margin = MAX_OF(4ULL * connection->rtt_variation, LEAST_MARGIN);
    uint64_t timeout = connection->smoothed_rtt ? connection->smoothed_rtt + margin : FIRST_TIMEOUT;
    timeout <<= connection->backoff;
    return MIN_OF(timeout, LONGEST_TIMEOUT);
}

static inline void rtt_back_off(struct tcp_connection *connection)
{
    if (rtt_timeout(connection) < LONGEST_TIMEOUT || connection->backoff < 8)
        connection->backoff++;
}

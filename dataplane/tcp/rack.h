/*
 * Loss detection by time (RACK, RFC 8985): data is lost once something sent after it has arrived
 * and an allowance for reordering has passed. All of these need bulk state.
 */
#pragma once

#include "dataplane/tcp/flight.h"

/* The classic threshold of duplicate ACKs. */
#define DUPLICATE_THRESHOLD 3

void tcp_rack_delivered(struct tcp_connection *connection, const struct transmission *sent,
                        uint32_t end, uint32_t highest_before);

/* Marks what is lost, and sets the deadline for what is still in doubt. */
void tcp_rack_detect(struct tcp_connection *connection);

/* Adapts the allowance after an ACK, which may have reported a needless retransmission. */
void tcp_rack_adapt(struct tcp_connection *connection, bool saw_duplicate);

void tcp_rack_recovered(struct rack *rack);

/*
 * Builds single segments and offers them to the sink. Those that return a result give -ENOBUFS when
 * the sink has no room, and then nothing has changed.
 */
#pragma once

#include "dataplane/tcp/connection.h"

/*
 * Sends output from `sequence`, with the FIN if `length` counts it. Returns how many sequence
 * numbers went, which is fewer if the bytes lie in too many pieces.
 */
int tcp_transmit_data(struct tcp_connection *connection, uint32_t sequence, uint32_t length);

/* An ACK with SACK blocks, led by `duplicate` if that is given. If it fails, one stays due. */
int tcp_transmit_ack(struct tcp_connection *connection, const struct interval *duplicate);

/* The SYN or SYN-ACK. */
int tcp_transmit_syn(struct tcp_connection *connection);

int tcp_transmit_reset(struct tcp_connection *connection);

/* An old sequence number, which makes the peer repeat its window. */
int tcp_transmit_window_probe(struct tcp_connection *connection);

/* A segment without data, for a flow that has no connection. */
int tcp_transmit_stateless(struct tcp *stack, const struct flow *flow,
                           const struct tcp_header *header);

/* Answers with a reset, unless the segment is one (RFC 9293 3.10.7.1). */
void tcp_transmit_refusal(struct tcp *stack, const struct tcp_segment *segment);

/* Whether the user has read enough that the peer should hear of the larger window. */
bool tcp_window_update_is_due(const struct tcp_connection *connection);

/* The window in a SYN, which is never scaled. */
static inline uint16_t first_window(const struct tcp *stack)
{
    return MIN_OF(stack->settings.receive_buffer, UINT16_MAX);
}

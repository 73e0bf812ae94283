/*
 * The sender's answer to loss: fast recovery with proportional rate reduction (RFC 6937), NewReno
 * for peers without SACK (RFC 6582), timeouts, tail loss probes, and undoing what proves needless.
 */
#pragma once

#include "dataplane/tcp/flight.h"

/* These need bulk state. */

/* Takes in an ACK that lies within the flight, and advances send_unacked to it. */
void tcp_recovery_acknowledge(struct tcp_connection *connection, const struct tcp_header *header,
                              bool is_duplicate);

/* RACK's deadline has come. */
void tcp_recovery_reconsider(struct tcp_connection *connection);

/* The retransmission timer has expired. */
void tcp_recovery_timeout(struct tcp_connection *connection);

/* Gives up the whole flight as lost, for a reason other than congestion. */
void tcp_recovery_resend_all(struct tcp_connection *connection);

/* Records that the whole of `sent` has just gone out again. */
void tcp_recovery_resent(struct tcp_connection *connection, struct transmission *sent);

/* Records that a tail loss probe has just gone out. */
void tcp_recovery_probed(struct tcp_connection *connection, bool was_resent);

static inline bool recovery_may_probe(const struct tcp_connection *connection)
{
    const struct bulk *bulk = connection->bulk;
    return connection->sacks && (!bulk || (bulk->phase == PHASE_OPEN && !bulk->is_probing));
}

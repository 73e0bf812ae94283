/* Opening connections, actively and passively, and answering segments that have none. */
#pragma once

#include "dataplane/tcp/time_wait.h"

/*
 * Takes a segment whose flow has no connection; `old` is the TIME_WAIT entry that a SYN replaces.
 * Returns the connection that a valid cookie made, for which the segment is then input; else NULL.
 */
struct tcp_connection *tcp_handshake_listen(struct tcp *stack, const struct tcp_segment *segment,
                                            struct time_wait *old);

/* Takes a segment in SYN_SENT. */
void tcp_handshake_syn_sent(struct tcp_connection *connection, const struct tcp_segment *segment);

/* Takes a SYN in SYN_RECEIVED. */
void tcp_handshake_syn_again(struct tcp_connection *connection, const struct tcp_segment *segment);

/* Takes the ACK of our SYN. Returns false if the user will not have the connection. */
bool tcp_handshake_finish(struct tcp_connection *connection, const struct tcp_header *header);

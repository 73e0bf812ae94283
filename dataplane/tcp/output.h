/* Decides what a connection sends, and how much more it wants from its user. */
#pragma once

#include "dataplane/tcp/connection.h"

/*
 * Sends what is due, spending one of `*quota` on each segment of data. Returns 0 if nothing more
 * can go until an ACK or a timer, -EAGAIN if the quota ran out, or -ENOBUFS if the sink did.
 */
int tcp_output(struct tcp_connection *connection, unsigned *quota);

/* Whether a user who was told that there is no room should now be woken. */
bool tcp_output_has_room_again(const struct tcp_connection *connection);

/* A connection's deadlines, which share one timer. */
#pragma once

#include "dataplane/tcp/connection.h"

/* Short, so that a client that waits for an ACK to finish its request (Nagle) loses little. */
#define ACK_DELAY (5 * MILLISECOND)

/* Sets the timer from the connection's state. The flush calls it, after the output. */
void tcp_deadlines_update(struct tcp_connection *connection);

void tcp_deadlines_fire(struct timer *timer);

/* What the stack gives up when it runs out of connections or memory. */
#pragma once

#include "dataplane/tcp/connection.h"

/* If the stack is full, ends the connection that matters least, if there is one that it may. */
void tcp_overload_make_room(struct tcp *stack);

/* While memory is short, resets the connections that have been stalled longest. */
void tcp_overload_reclaim(struct tcp *stack);

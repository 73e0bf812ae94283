/* What the stack gives up when it runs out of connections or memory. */
#pragma once

#include "dataplane/tcp/connection.h"

/* If the stack is full, ends the connection that matters least, if there is one that it may. */
void tcp_overload_make_room(struct tcp *stack);

/* Starts the sweep, if it is not running. */
void tcp_overload_note_shortage(struct tcp *stack);

/* For the stack's `sweep`: while memory is short, resets those that keep more than their share. */
void tcp_overload_sweep(struct timer *timer);

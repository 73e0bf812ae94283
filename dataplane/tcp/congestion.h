/* The congestion window: slow start with HyStart++ (RFC 9406), then CUBIC (RFC 9438); and pacing.
 */
#pragma once

#include "dataplane/tcp/bulk.h"

#define INITIAL_SEGMENTS 10 /* RFC 6928 */

/* Falls back to the initial window after a pause, and gives the bulk state up (RFC 5681 4.1). */
void tcp_congestion_idle(struct tcp_connection *connection);

/* The rest need bulk state. */

/* Notes how much of the window is in use after a turn at sending. */
void tcp_congestion_sent(struct tcp_connection *connection, bool filled_window);

/* Grows the window for newly delivered bytes. `rtt` may be NEVER. */
void tcp_congestion_delivered(struct tcp_connection *connection, uint32_t bytes, uint64_t rtt);

/* Lowers the slow-start threshold for a loss. The caller brings the window down to it. */
void tcp_congestion_lost(struct tcp_connection *connection);

/* Restarts from one segment. */
void tcp_congestion_collapse(struct tcp_connection *connection);

/* How many bytes of new data the pacer lets out now. */
uint32_t tcp_pacer_allowance(struct tcp_connection *connection);

/* Charges for bytes sent. If output `is_held` for want of credit, sets the pacer's deadline. */
void tcp_pacer_charge(struct tcp_connection *connection, uint32_t bytes, bool is_held);

/* What a segment does to its connection (RFC 9293 3.10.7, with RFC 5961 and RFC 7323). */
#pragma once

#include "dataplane/tcp/connection.h"

/* It may trim the segment, and may borrow its payload until the flush. */
void tcp_input_segment(struct tcp_connection *connection, struct tcp_segment *segment);

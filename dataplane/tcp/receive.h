/* The receiving side: takes in data and the FIN, and shows them to the user. */
#pragma once

#include "dataplane/tcp/connection.h"

/* Takes a screened segment that has data or a FIN. */
void tcp_receive(struct tcp_connection *connection, const struct tcp_segment *segment);

/* At the flush: frees what the user has read, and copies what is still borrowed. */
void tcp_receive_settle(struct tcp_connection *connection);

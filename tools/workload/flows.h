/*
 * Puts the segments of captured TCP connections back in order, without their retransmissions, and
 * feeds each connection's bytes to its dialogue. Memory is bounded: past a limit the connection
 * that has been quiet for longest is finished.
 */
#pragma once

#include "tools/workload/dialogue.h"
#include "tools/workload/packet.h"

struct flows;

/* Borrows the log. NULL for want of memory. */
struct flows *flows_create(struct dialogue_log *log);

/* Finishes every connection first. */
void flows_destroy(struct flows *flows);

void flows_add(struct flows *flows, const struct packet *packet);

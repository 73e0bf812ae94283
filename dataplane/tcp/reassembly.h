/* Input that has arrived beyond a hole, and the SACK blocks that describe it (RFC 2018). */
#pragma once

#include "dataplane/tcp/connection.h"

/* A run of sequence numbers with a hole before it. A connection's islands are in order. */
struct island {
    struct island *next;
    struct queue bytes;
    struct interval span; /* counts the FIN */
    uint64_t arrival;     /* greater for an island that was added to more recently */
    bool has_fin;
};

/*
 * Keeps a copy of data that starts after receive_next. Returns -ENOMEM if it is not kept, and
 * -EALREADY if all of it was there before.
 */
int tcp_reassembly_add(struct tcp_connection *connection, uint32_t sequence, struct span data,
                       bool has_fin);

/* Moves what receive_next has reached to the input. Returns whether that ends with the FIN. */
bool tcp_reassembly_drain(struct tcp_connection *connection);

/* Adds as many blocks to the header as it has room for, the most recent first. */
void tcp_reassembly_report(const struct tcp_connection *connection, struct tcp_header *header);

void tcp_reassembly_clear(struct tcp_connection *connection);

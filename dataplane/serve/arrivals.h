/*
 * The first steps of every request, taken for a batch at a time so that their waits for memory
 * overlap: find the tenant and the key, look the key up, and offer it to plain_hit.h.
 * Any other request becomes a `struct request` and goes on from request.h.
 */
#pragma once

#include "dataplane/serve/query.h"

#define ARRIVAL_BATCH INDEX_BULK

struct arrivals {
    struct server *server;
    unsigned count;
    struct text urls;
    uint64_t digests[ARRIVAL_BATCH];
    struct arrival items[ARRIVAL_BATCH];
    struct http_head heads[ARRIVAL_BATCH];
};

struct arrivals *arrivals_create(struct server *server);
void arrivals_destroy(struct arrivals *arrivals);

/* The head and the arrival for the protocol to fill next. The batch must not be full. */
static inline struct http_head *arrivals_next_head(struct arrivals *arrivals)
{
    return &arrivals->heads[arrivals->count];
}

static inline struct arrival *arrivals_next(struct arrivals *arrivals)
{
    return &arrivals->items[arrivals->count];
}

/* Takes the filled arrival into the batch, or refuses the request and finishes its client. */
void arrivals_add(struct arrivals *arrivals);

/* Empties the batch. Each client is then finished, or has a parked request. */
void arrivals_serve(struct arrivals *arrivals);

/*
 * Carries records of finished requests from one worker to the access log's writer. Records differ
 * in size, so it is a ring of bytes. The worker never waits: a record that finds no room is lost.
 */
#pragma once

#include <stdlib.h>

#include "dataplane/base/address.h"
#include "dataplane/base/macros.h"

#define ACCESS_RING_SIZE (8 * MIB)

/* What Cache-Status said. */
#define ACCESS_OUTCOMES(X)                                                                         \
    X(HIT, "hit")                                                                                  \
    X(COLLAPSED, "collapsed")                                                                      \
    X(STALE, "stale")                                                                              \
    X(REVALIDATED, "revalidated")                                                                  \
    X(MISS, "miss")                                                                                \
    X(BYPASS, "bypass")                                                                            \
    X(REFUSED, "refused")

enum access_outcome {
#define X(name, word) ACCESS_##name,
    ACCESS_OUTCOMES(X)
#undef X
};

enum access_text {
    ACCESS_TENANT,
    ACCESS_METHOD, /* empty if the request could not be read */
    ACCESS_HOST,
    ACCESS_TARGET,
    ACCESS_REFERER,
    ACCESS_AGENT,
    ACCESS_TEXTS,
};

struct access_record {
    uint32_t size; /* with the texts, rounded up to 8; 0 sends the reader to the ring's start */
    uint16_t status;
    uint8_t version; /* 10, 11 or 20 */
    uint8_t outcome;
    uint64_t began; /* as clock_now */
    uint64_t ended;
    uint64_t bytes; /* of the body */
    struct address client;
    uint16_t lengths[ACCESS_TEXTS];
    bool is_secure;
    char texts[]; /* one after the other, as the client sent them */
};

/* Positions count bytes from the start, and only grow. */
struct access_ring {
    _Alignas(CACHE_LINE) uint64_t written; /* atomic */
    uint64_t writable;                     /* the worker's own: up to here, when it last looked */
    _Alignas(CACHE_LINE) uint64_t read;    /* atomic */
    _Alignas(CACHE_LINE) char bytes[];     /* untouched, so free of cost, while there is no log */
};

static inline struct access_ring *access_ring_create(void)
{
    struct access_ring *ring = aligned_alloc(CACHE_LINE, sizeof(*ring) + ACCESS_RING_SIZE);
    if (ring)
        *ring = (struct access_ring){0};
    return ring;
}

static inline void access_ring_destroy(struct access_ring *ring)
{
    free(ring);
}

static inline struct access_record *access_ring_at(struct access_ring *ring, uint64_t position)
{
    return (struct access_record *)&ring->bytes[position % ACCESS_RING_SIZE];
}

/* For the worker: room for one record of `size`, or NULL. `*end` is for access_ring_publish. */
static inline struct access_record *access_ring_reserve(struct access_ring *ring, uint32_t size,
                                                        uint64_t *end)
{
    uint64_t left = ACCESS_RING_SIZE - ring->written % ACCESS_RING_SIZE;
    uint64_t start = ring->written + (size > left ? left : 0);
    *end = start + size;
    if (UNLIKELY(*end > ring->writable)) {
        /* Acquire: the reader has finished with the bytes that it gave back. */
        ring->writable = __atomic_load_n(&ring->read, __ATOMIC_ACQUIRE) + ACCESS_RING_SIZE;
        if (*end > ring->writable)
            return NULL;
    }
    access_ring_at(ring, ring->written)->size = 0;
    return access_ring_at(ring, start);
}

static inline void access_ring_publish(struct access_ring *ring, uint64_t end)
{
    __atomic_store_n(&ring->written, end, __ATOMIC_RELEASE); /* after the record's bytes */
}

/* For the reader: calls `take` for the records that are there now, and returns how many bytes. */
static inline uint64_t access_ring_drain(struct access_ring *ring,
                                         void (*take)(void *, const struct access_record *),
                                         void *context)
{
    uint64_t start = ring->read;
    uint64_t end = __atomic_load_n(&ring->written, __ATOMIC_ACQUIRE); /* see access_ring_publish */
    for (uint64_t position = start; position < end;) {
        const struct access_record *record = access_ring_at(ring, position);
        if (record->size > 0)
            take(context, record);
        position += record->size ?: ACCESS_RING_SIZE - position % ACCESS_RING_SIZE;
    }
    __atomic_store_n(&ring->read, end, __ATOMIC_RELEASE); /* see access_ring_reserve */
    return end - start;
}

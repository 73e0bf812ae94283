/*
 * The table of neighbours' Ethernet addresses. It has a fixed size and one writer, the keeper
 * (keeper.h); every worker reads it without a lock. An address may lie in any slot of one set,
 * chosen by a hash that outsiders cannot predict.
 */
#pragma once

#include "dataplane/base/macros.h"
#include "dataplane/net/segment.h"

#define NEIGHBOUR_WAYS 8
#define NEIGHBOUR_SLOTS 16384

/* The writer's stores are releases and the readers' loads acquires, so `generation` covers both. */
struct neighbour {
    _Alignas(CACHE_LINE) uint64_t mac; /* in its first six bytes; 0 until it is known */
    uint64_t generation;               /* grows whenever the slot is emptied */
    uint64_t address[2];
    uint32_t interface; /* its index plus one; 0 in an empty slot */
    bool used;          /* set by senders, and cleared by the keeper */
};

struct neighbours {
    uint64_t seed;
    uint64_t resolutions; /* grows whenever an address becomes known */
    struct neighbour slots[NEIGHBOUR_SLOTS];
};

/* The first of the NEIGHBOUR_WAYS slots where this address may lie. */
struct neighbour *neighbours_set(struct neighbours *table, unsigned interface,
                                 const struct address *address);

/* If the address is in the table, resolved or not, points `route` at it and returns its slot. */
struct neighbour *neighbours_find(struct neighbours *table, unsigned interface,
                                  const struct address *address, struct route *route);

/* The Ethernet address that a route leads to, noted as used; 0 if it must be looked up anew. */
static inline uint64_t neighbours_follow(const struct route *route)
{
    struct neighbour *slot = (struct neighbour *)(uintptr_t)route->opaque[0];
    if (UNLIKELY(!slot))
        return 0;
    /* Acquire: if this is a later occupant's address, the generation read next is the later one. */
    uint64_t mac = __atomic_load_n(&slot->mac, __ATOMIC_ACQUIRE);
    if (UNLIKELY(__atomic_load_n(&slot->generation, __ATOMIC_RELAXED) != route->opaque[1]))
        return 0;
    /* Relaxed: a hint. Tested first, so that the line stays shared between cores. */
    if (UNLIKELY(!__atomic_load_n(&slot->used, __ATOMIC_RELAXED)))
        __atomic_store_n(&slot->used, true, __ATOMIC_RELAXED);
    return mac;
}

/* For the writer. */
void neighbour_occupy(struct neighbour *slot, unsigned interface, const struct address *address);
void neighbour_vacate(struct neighbour *slot);
void neighbour_set_mac(struct neighbours *table, struct neighbour *slot, const uint8_t *mac);

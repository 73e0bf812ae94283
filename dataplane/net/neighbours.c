#include "dataplane/net/neighbours.h"

#include "dataplane/base/random.h"
#include "dataplane/net/wire.h"

/* The order of the table's accesses is explained beside `struct neighbour`. */
#define LOAD(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define STORE(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELEASE)

struct neighbour *neighbours_set(struct neighbours *table, unsigned interface,
                                 const struct address *address)
{
    uint64_t halves[2];
    memcpy(halves, address, sizeof(halves));
    uint64_t hash = random_mix(random_mix((table->seed + interface) ^ halves[0]) ^ halves[1]);
    return &table->slots[hash % (NEIGHBOUR_SLOTS / NEIGHBOUR_WAYS) * NEIGHBOUR_WAYS];
}

struct neighbour *neighbours_find(struct neighbours *table, unsigned interface,
                                  const struct address *address, struct route *route)
{
    uint64_t halves[2];
    memcpy(halves, address, sizeof(halves));
    struct neighbour *set = neighbours_set(table, interface, address);
    for (struct neighbour *slot = set; slot < set + NEIGHBOUR_WAYS; slot++) {
        /* Read first: should the slot change hands while it is compared, the route is stale. */
        uint64_t generation = LOAD(slot->generation);
        if (LOAD(slot->interface) == interface + 1 && LOAD(slot->address[1]) == halves[1] &&
            LOAD(slot->address[0]) == halves[0]) {
            *route = (struct route){{(uintptr_t)slot, generation}};
            return slot;
        }
    }
    return NULL;
}

void neighbour_occupy(struct neighbour *slot, unsigned interface, const struct address *address)
{
    uint64_t halves[2];
    memcpy(halves, address, sizeof(halves));
    STORE(slot->used, false);
    STORE(slot->address[0], halves[0]);
    STORE(slot->address[1], halves[1]);
    STORE(slot->interface, interface + 1);
}

void neighbour_vacate(struct neighbour *slot)
{
    STORE(slot->mac, 0);
    STORE(slot->interface, 0);
    STORE(slot->generation, slot->generation + 1);
}

void neighbour_set_mac(struct neighbours *table, struct neighbour *slot, const uint8_t *mac)
{
    uint64_t word = 0;
    memcpy(&word, mac, MAC_SIZE);
    STORE(slot->mac, word);
    STORE(table->resolutions, table->resolutions + 1);
}

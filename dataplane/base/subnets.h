/* A list of subnets, such as the peers that are trusted with something. */
#pragma once

#include "dataplane/base/address.h"

struct subnet {
    struct address address;
    uint8_t prefix_length; /* in the address's own family */
};

/* The configuration owns the items. */
struct subnets {
    struct subnet *items;
    unsigned count;
};

static inline bool subnets_contain(const struct subnets *subnets, const struct address *address)
{
    for (unsigned i = 0; i < subnets->count; i++)
        if (address_in_subnet(address, &subnets->items[i].address, subnets->items[i].prefix_length))
            return true;
    return false;
}

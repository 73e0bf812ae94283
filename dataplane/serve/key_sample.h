/* What a worker tells the control core of a sampled key. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* One use of a sampled, storable object or slice. */
struct key_sample {
    uint64_t digest;
    uint32_t size;     /* bytes that it occupies in the cache */
    uint32_t bytes;    /* bytes that a miss on it brings from upstream */
    uint32_t lifetime; /* seconds for which a new copy stays fresh */
    uint16_t tenant;
    bool hit;
};

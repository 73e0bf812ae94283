/* What passes on the rings between the control core and the workers. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct errand;

enum command_kind {
    COMMAND_SLOTS,    /* a tenant's new share. Send the losers' before the gainers'. */
    COMMAND_SAMPLING, /* sample the tenant's keys whose digest's low 32 bits are below this */
    COMMAND_ERRAND,
};

/* From the control core to every worker. */
struct command {
    enum command_kind kind;
    uint32_t tenant;
    union {
        uint32_t slots;
        uint64_t threshold; /* 0: none, which is how workers start; 2^32: all */
        struct errand *errand;
    };
};

/* From a worker to the control core: one use of a sampled, storable object or slice. */
struct key_sample {
    uint64_t digest;
    uint32_t size;     /* bytes that it occupies in the cache */
    uint32_t bytes;    /* bytes that a miss on it brings from upstream */
    uint32_t lifetime; /* seconds for which a new copy stays fresh */
    uint16_t tenant;
    bool hit;
};

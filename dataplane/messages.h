/* What passes on the rings between the control core and the workers. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/serve/key_sample.h"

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

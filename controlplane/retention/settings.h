/* What an operator chooses about how long a tenant keeps what nobody uses. */
#pragma once

#include "controlplane/retention/prices.h"

#define RETENTION_SHORTEST_STEP (100 * MILLISECOND)
#define RETENTION_LONGEST_STEP (7 * PRICES_DAY)

enum retention_mode {
    RETENTION_OFF,
    RETENTION_FIXED,
    RETENTION_LEARNED,
};

struct retention_rule {
    enum retention_mode mode;
    uint64_t idle; /* if it is fixed */
};

struct retention_settings {
    struct retention_rule rule;

    /* For learning. */
    uint64_t step; /* the learner chooses a whole number of these */
    double min_hit_ratio;
    char *region;      /* NULL if it is not named */
    char *prices_path; /* NULL for the built-in prices */
    struct prices prices;
};

#define RETENTION_DEFAULTS ((struct retention_settings){.step = PRICES_DAY, .min_hit_ratio = 0.25})

/* What an operator chooses about the division of the cache among tenants. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum allocation_policy {
    ALLOCATION_GUIDED_SARSA,
    ALLOCATION_SARSA,
    ALLOCATION_STATIC,
    ALLOCATION_POLICY_COUNT,
};

/* What guided-sarsa minimises, times each tenant's weight. sarsa always counts plain misses. */
enum allocation_objective {
    ALLOCATION_BYTES,
    ALLOCATION_REQUESTS,
    ALLOCATION_OBJECTIVE_COUNT,
};

/* The names in the configuration, indexed by the enumerations and ended by NULL. */
extern const char *const allocation_policy_names[ALLOCATION_POLICY_COUNT + 1];
extern const char *const allocation_objective_names[ALLOCATION_OBJECTIVE_COUNT + 1];

struct allocation_settings {
    enum allocation_policy policy;
    enum allocation_objective objective;
    uint64_t interval; /* microseconds between steps; above 0 */
    uint32_t delta;    /* sarsa's step in slots; above 0 */
    double epsilon;    /* the chance of exploring, in [0, 1] */
    double alpha;      /* the learning rate, in (0, 1] */
    double gamma;      /* the discount, in [0, 1) */
    uint64_t seed;
};

#define ALLOCATION_DEFAULTS                                                                        \
    ((struct allocation_settings){.policy = ALLOCATION_GUIDED_SARSA,                               \
                                  .objective = ALLOCATION_BYTES,                                   \
                                  .interval = 1000000,                                             \
                                  .delta = 10,                                                     \
                                  .epsilon = 0.2,                                                  \
                                  .alpha = 0.9,                                                    \
                                  .gamma = 0.4,                                                    \
                                  .seed = 1})

/* For `slots`: an equal part of what the others leave. For `max_slots`: no limit. */
#define ALLOCATION_UNSET UINT32_MAX

struct allocation_tenant {
    const char *name; /* for messages; not copied, so it must outlive the allocator */
    uint32_t slots;   /* at the start */
    uint32_t min_slots;
    uint32_t max_slots;
    double weight; /* the price of its misses; 0 or more */
};

#define ALLOCATION_TENANT_DEFAULTS                                                                 \
    ((struct allocation_tenant){                                                                   \
        .name = "", .slots = ALLOCATION_UNSET, .max_slots = ALLOCATION_UNSET, .weight = 1})

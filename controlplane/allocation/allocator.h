/*
 * Divides the cache's slots among tenants. Pure: observations in, decisions out, with a seeded
 * generator and no clock or I/O. One thread calls all of these functions. The caller's loop is:
 *
 *     at the start:     send every tenant's allocator_threshold
 *     often:            allocator_observe(the samples that have arrived)
 *     every interval:   allocator_step(every tenant's figures, the time), then send each
 *                       allocator_slots (losers first) and allocator_threshold that has changed
 *
 * Slots may also change at allocator_pin. They never add up to more than the cache has.
 */
#pragma once

#include "controlplane/allocation/settings.h"
#include "dataplane/base/error.h"
#include "dataplane/dataplane.h"

/* Parts of guided-sarsa that the simulator leaves out to measure their worth. */
enum allocation_ablation {
    ALLOCATION_COMPLETE,
    ALLOCATION_WITHOUT_CURVES,
    ALLOCATION_WITHOUT_CORRECTION,
};

struct allocator_params {
    struct allocation_settings settings;
    uint32_t slots;
    uint64_t slot_bytes;
    unsigned tenant_count; /* 1 to MAX_TENANTS */
    const struct allocation_tenant *tenants;
    enum allocation_ablation ablation;
};

struct allocator;

/* Whether the settings are in range and the tenants' shares and limits fit the cache. */
int allocator_check(const struct allocator_params *params, struct error *error);

/* Checks and copies `params`. The starting shares can be read at once with allocator_slots. */
struct allocator *allocator_create(const struct allocator_params *params, struct error *error);
void allocator_destroy(struct allocator *allocator);

/* Takes sampled uses of keys. Some may have been lost, or taken under an earlier threshold. */
void allocator_observe(struct allocator *allocator, const struct key_sample *samples,
                       unsigned count);

/*
 * Ends an interval and decides. `figures` has each tenant's totals since the start; `now` is in
 * microseconds since the allocator was created. Returns whether any tenant's slots changed.
 */
bool allocator_step(struct allocator *allocator, const struct tenant_figures *figures,
                    uint64_t now);

uint32_t allocator_slots(const struct allocator *allocator, unsigned tenant);

/* From now on the tenant drops what is unused for so long (0: never), and its curve knows it. */
void allocator_set_idle_time(struct allocator *allocator, unsigned tenant, uint64_t idle);

/* The samples a second that the thresholds aim at. They follow a surge only at the next step. */
double allocator_sample_rate(const struct allocator *allocator);

/* For COMMAND_SAMPLING. Under every policy, since the miss curves inform the operator too. */
uint64_t allocator_threshold(const struct allocator *allocator, unsigned tenant);

/*
 * Gives a tenant exactly `slots` at once and holds it there, under any policy. -ERANGE if that is
 * outside its own limits, -ENOSPC if the others' minimums and pins leave too little.
 */
int allocator_pin(struct allocator *allocator, unsigned tenant, uint32_t slots,
                  struct error *error);

/* Hands the tenant back to the policy; `static` returns to its shares. -ENOENT if not pinned. */
int allocator_unpin(struct allocator *allocator, unsigned tenant, struct error *error);

bool allocator_is_pinned(const struct allocator *allocator, unsigned tenant);

/* Refills are misses too, so the nominal figures include what perturbation_bytes counts. */
struct allocation_cost {
    uint64_t nominal_requests;   /* misses */
    uint64_t nominal_bytes;      /* fetched from upstream */
    uint64_t perturbation_slots; /* given to tenants by moves */
    uint64_t perturbation_bytes; /* fetched into those slots, as the cache measured */
};

/* The ledger: totals from the start to the latest step. */
struct allocation_cost allocator_cost(const struct allocator *allocator);

/* Steps taken so far. */
uint64_t allocator_steps(const struct allocator *allocator);

/* One step of the history. */
struct allocation_step {
    uint64_t step; /* from 1 */
    uint64_t time;
    uint64_t requests;           /* in the interval that it ended */
    struct allocation_cost cost; /* likewise, with the slots that it moved */
    const uint32_t *slots;       /* each tenant's, after it */
};

/* The step `age` steps before the latest, or NULL if not kept. Valid until the next step. */
const struct allocation_step *allocator_history(const struct allocator *allocator, unsigned age);

enum allocation_reason {
    ALLOCATION_CHOSEN,   /* it had the highest value */
    ALLOCATION_EXPLORED, /* it was drawn at random */
    ALLOCATION_PINNED,   /* a pin, or its end, required it */
    ALLOCATION_RELOADED, /* a new configuration required it */
    ALLOCATION_REASON_COUNT,
};

/* "chosen", "explored", "pinned", "reloaded". */
extern const char *const allocation_reason_names[ALLOCATION_REASON_COUNT];

/* As the giver or taker of a move: slots that no tenant holds. */
#define ALLOCATION_SPARE UINT32_MAX

/* Gains and costs are in allocator_unit, times the tenants' weights under guided-sarsa. */
struct allocation_move {
    uint64_t step;
    uint64_t time;
    uint32_t from; /* a tenant, or ALLOCATION_SPARE */
    uint32_t to;
    uint32_t slots;
    enum allocation_reason reason;
    double expected_gain; /* upstream traffic saved each second */
    double expected_cost; /* once, to fill the slots */
    bool settled;         /* whether the outcome below has been measured yet */
    double observed_gain; /* each second: the fall in the two tenants' upstream traffic */
    double observed_cost; /* what the taker fetched into the slots */
};

/* The move `age` moves before the latest, or NULL if not kept. Valid until the next step or pin. */
const struct allocation_move *allocator_move(const struct allocator *allocator, unsigned age);

/* What gains and costs count: the objective, or requests under sarsa. */
enum allocation_objective allocator_unit(const struct allocator *allocator);

/* What a tenant would send upstream with so many slots, as fractions of its recent traffic. */
struct allocation_curve_point {
    uint32_t slots;
    double miss_ratio;
    double byte_miss_ratio;
};

#define ALLOCATION_CURVE_POINTS 33

/* Fills `points`, from no slots to all. Returns how many: none for a tenant without traffic. */
unsigned allocator_curve(const struct allocator *allocator, unsigned tenant,
                         struct allocation_curve_point points[ALLOCATION_CURVE_POINTS]);

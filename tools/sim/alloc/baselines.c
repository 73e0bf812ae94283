#include "tools/sim/alloc/baselines.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controlplane/allocation/planner.h"
#include "controlplane/allocation/shares.h"

/* The model's tenants, before the swap and after it. */
struct model {
    struct zipf laws[MAX_TENANTS];
    double parts[2]; /* of the measured time */
};

static void model_init(struct model *model, const struct scenario *scenario)
{
    for (unsigned i = 0; i < scenario->params.tenant_count; i++)
        model->laws[i] = zipf_make(scenario->laws[i].exponent, scenario->laws[i].catalogue);
    uint64_t swap = MIN_OF(MAX_OF(scenario->swap, scenario->warmup), scenario->duration);
    model->parts[0] = (double)(swap - scenario->warmup);
    model->parts[1] = (double)(scenario->duration - swap);
}

static struct costs model_costs(const struct model *model, const struct scenario *scenario,
                                unsigned tenant, uint32_t slots)
{
    struct costs costs = {0};
    for (unsigned phase = 0; phase < 2; phase++) {
        unsigned law = phase == 0 ? tenant : scenario->params.tenant_count - 1 - tenant;
        const struct zipf *zipf = &model->laws[law];
        double traffic =
            model->parts[phase] * scenario->laws[law].share * scenario->tenants[tenant].weight;
        costs.traffic += traffic;
        costs.nominal += traffic * (1 - zipf_mass(zipf, MIN_OF(slots, zipf->catalogue)));
    }
    return costs;
}

/* Each tenant's costs with these slots. */
static int evaluate(const struct scenario *scenario, const uint32_t *slots, struct costs *costs,
                    struct progress *progress, struct error *error)
{
    if (scenario->real_cache)
        return run_fixed(scenario, slots, costs, progress, error);
    struct model model;
    model_init(&model, scenario);
    for (unsigned i = 0; i < scenario->params.tenant_count; i++)
        costs[i] = model_costs(&model, scenario, i, slots[i]);
    return 0;
}

int baselines_cost_of(const struct scenario *scenario, const uint32_t *slots, double *cost,
                      struct progress *progress, struct error *error)
{
    struct costs costs[MAX_TENANTS];
    int status = evaluate(scenario, slots, costs, progress, error);
    struct costs sum = {0};
    for (unsigned i = 0; status == 0 && i < scenario->params.tenant_count; i++) {
        sum.traffic += costs[i].traffic;
        sum.nominal += costs[i].nominal;
    }
    *cost = costs_total(&sum);
    return status;
}

/* The sizes that the search tries grow geometrically. Each is a whole pass for the real cache. */
static uint32_t next_size(const struct scenario *scenario, uint32_t size)
{
    unsigned tenants = scenario->params.tenant_count;
    uint32_t step = size / MAX_OF(4096 / tenants, 64);
    if (scenario->real_cache)
        step = MAX_OF(size / 8, scenario->params.slots / (16 * tenants));
    return (uint32_t)MIN_OF((uint64_t)size + MAX_OF(step, 1), scenario->params.slots);
}

static unsigned size_count(const struct scenario *scenario)
{
    unsigned count = 1;
    for (uint32_t size = 0; size < scenario->params.slots; size = next_size(scenario, size))
        count++;
    return count;
}

unsigned baselines_passes(const struct scenario *scenario, bool with_optimum)
{
    if (!scenario->real_cache)
        return 0;
    return 2 + (with_optimum ? size_count(scenario) + 1 : 0);
}

/* Adds each tenant's cost at `size`, or as near as its limits allow, to its bid. */
static int try_size(const struct scenario *scenario, uint32_t size, struct bid *bids,
                    struct progress *progress, struct error *error)
{
    unsigned count = scenario->params.tenant_count;
    uint32_t slots[MAX_TENANTS] = {0};
    struct costs costs[MAX_TENANTS];
    for (unsigned i = 0; i < count; i++)
        slots[i] =
            MIN_OF(MAX_OF(size, scenario->tenants[i].min_slots), scenario->tenants[i].max_slots);
    int status = evaluate(scenario, slots, costs, progress, error);
    for (unsigned i = 0; status == 0 && i < count; i++) {
        struct bid *bid = &bids[i];
        if (bid->count == 0 || slots[i] > bid->points[bid->count - 1].slots)
            bid->points[bid->count++] =
                (struct bid_point){.slots = slots[i], .worth = -costs[i].nominal};
    }
    return status;
}

static int find_best_split(const struct scenario *scenario, uint32_t *slots,
                           struct progress *progress, struct error *error)
{
    unsigned count = scenario->params.tenant_count;
    size_t sizes = size_count(scenario);
    struct bid_point *points = calloc(count * sizes, sizeof(*points));
    if (!points)
        return error_set(error, -ENOMEM, "out of memory; try --no-optimum");
    struct bid bids[MAX_TENANTS];
    for (unsigned i = 0; i < count; i++)
        bids[i] = (struct bid){.points = &points[i * sizes]};
    int status = 0;
    uint32_t size = 0;
    for (size_t i = 0; i < sizes && status == 0; i++, size = next_size(scenario, size))
        status = try_size(scenario, size, bids, progress, error);
    if (status == 0)
        planner_divide(bids, count, scenario->params.slots, slots);
    free(points);
    return status;
}

static void split_equally(const struct scenario *scenario, uint32_t *slots)
{
    struct allocation_tenant tenants[MAX_TENANTS];
    struct allocator_params params = scenario->params;
    params.tenants = tenants;
    for (unsigned i = 0; i < params.tenant_count; i++) {
        tenants[i] = scenario->tenants[i];
        tenants[i].slots = ALLOCATION_UNSET;
    }
    struct shares shares;
    shares_start(&shares, &params);
    for (unsigned i = 0; i < params.tenant_count; i++)
        slots[i] = shares.of[i].slots;
}

int baselines_measure(const struct scenario *scenario, bool with_optimum,
                      struct baselines *baselines, struct progress *progress, struct error *error)
{
    *baselines = (struct baselines){.shared = NAN, .optimum = NAN};
    uint32_t equal[MAX_TENANTS] = {0};
    split_equally(scenario, equal);
    int status = baselines_cost_of(scenario, equal, &baselines->equal, progress, error);
    if (status == 0 && scenario->real_cache)
        status = baselines_cost_of(scenario, NULL, &baselines->shared, progress, error);
    if (status < 0 || !with_optimum)
        return status;
    uint32_t *best = baselines->optimum_slots;
    status = find_best_split(scenario, best, progress, error);
    if (status == 0)
        status = baselines_cost_of(scenario, best, &baselines->optimum, progress, error);
    if (baselines->equal < baselines->optimum) {
        baselines->optimum = baselines->equal;
        memcpy(best, equal, sizeof(equal));
    }
    return status;
}

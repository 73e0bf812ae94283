#include "controlplane/allocation/guided.h"

#include <math.h>
#include <stdlib.h>

#include "controlplane/allocation/outlook.h"
#include "dataplane/base/random.h"

/* A move must repay its refill within this many of the curves' memories. */
#define HORIZON_MEMORIES 10
#define MIN_HORIZON 300.0

/* Exploration may spend this part of the upstream traffic, and save up for one horizon. */
#define EXPLORATION_BUDGET 0.001

/* A correction that nothing confirms fades over this many memories. */
#define CORRECTION_MEMORIES 20

/* Full slots count as idle only once the curves have had this many memories to show otherwise. */
#define IDLE_MEMORIES 2

/* What is carried from step to step about one tenant, beside its outlook. */
struct record {
    double refill_surprise; /* measured less expected cost of its moves, not yet learned from */
    double unrewarded;      /* bytes fetched since it last had any use for all of its slots */
};

struct guided {
    struct allocation_settings settings;
    enum allocation_ablation ablation;
    const struct survey *survey;
    struct random random;
    unsigned count;
    double horizon;
    double budget; /* what exploration may still spend */
    struct outlook outlooks[MAX_TENANTS];
    struct record records[MAX_TENANTS];
    struct bid bids[MAX_TENANTS];
    struct bid_point points[]; /* of the bids */
};

struct guided *guided_create(const struct allocator_params *params, const struct survey *survey)
{
    size_t points = survey->layout.point_count + OUTLOOK_EXTRA_POINTS;
    struct guided *guided =
        calloc(1, sizeof(*guided) + params->tenant_count * points * sizeof(struct bid_point));
    if (!guided)
        return NULL;
    guided->settings = params->settings;
    guided->ablation = params->ablation;
    guided->survey = survey;
    guided->random = random_seeded(params->settings.seed);
    guided->count = params->tenant_count;
    for (unsigned i = 0; i < guided->count; i++) {
        guided->bids[i].points = &guided->points[i * points];
        if (outlook_init(&guided->outlooks[i], &survey->curves[i], params->tenants[i].weight) < 0) {
            guided_destroy(guided);
            return NULL;
        }
    }
    return guided;
}

void guided_destroy(struct guided *guided)
{
    for (unsigned i = 0; guided && i < guided->count; i++)
        outlook_free(&guided->outlooks[i]);
    free(guided);
}

void guided_inherit(struct guided *guided, const struct guided *old, const int *former)
{
    guided->budget = old->budget;
    if (guided->settings.seed == old->settings.seed)
        guided->random = old->random;
    for (unsigned i = 0; i < guided->count; i++) {
        if (former[i] >= 0) {
            guided->outlooks[i].correction = old->outlooks[former[i]].correction;
            guided->records[i] = old->records[former[i]];
        }
    }
}

void guided_save(const struct guided *guided, struct packer *out)
{
    for (unsigned i = 0; i < guided->count; i++) {
        pack_real(out, guided->outlooks[i].correction.scale);
        pack_reals(out, guided->outlooks[i].correction.ramps, CORRECTION_RAMPS);
    }
}

void guided_load(struct guided *guided, struct unpacker *in)
{
    for (unsigned i = 0; i < guided->count; i++) {
        struct correction *correction = &guided->outlooks[i].correction;
        correction->scale = unpack_real(in);
        unpack_reals(in, correction->ramps, CORRECTION_RAMPS);
        correction_fade(correction, 1); /* derives the rest */
    }
}

static bool counts_bytes(const struct guided *guided)
{
    return guided->settings.objective == ALLOCATION_BYTES;
}

/* Objects are spread unevenly over the shards, so a tenant needs a little more than its curve says.
 */
static uint32_t with_headroom(uint32_t slots, const struct share *share)
{
    uint64_t roomy = slots > 0 ? (uint64_t)slots + slots / 8 + 2 : 0;
    return (uint32_t)MAX_OF(MIN_OF(roomy, share->ceiling), share->floor);
}

static void take_stock(struct guided *guided, const struct shares *shares,
                       const struct activity *activity, double seconds)
{
    const struct survey *survey = guided->survey;
    guided->horizon = fmax(MIN_HORIZON, fmin(survey->now, HORIZON_MEMORIES * survey->memory));
    double upstream = 0;
    for (unsigned i = 0; i < guided->count; i++) {
        struct outlook *outlook = &guided->outlooks[i];
        struct record *record = &guided->records[i];
        const struct tenant_figures *added = &activity[i].added;
        outlook_refresh(outlook, &shares->of[i], guided->ablation != ALLOCATION_WITHOUT_CURVES);
        upstream += outlook->weight *
                    (double)(counts_bytes(guided) ? added->upstream_bytes : added->misses);
        record->refill_surprise +=
            (double)(counts_bytes(guided) ? added->refill_bytes : added->refill_objects);
        bool has_idle = shares->of[i].slots > with_headroom(outlook->traced, &shares->of[i]);
        record->unrewarded = has_idle ? record->unrewarded + outlook->curve->last.missed_size : 0;
    }
    double income = EXPLORATION_BUDGET * upstream;
    guided->budget =
        fmax(guided->budget, fmin(guided->budget + income, income / seconds * guided->horizon));
}

/* The action with the highest value. Returns its advantage over staying. */
static double best_move(struct guided *guided, const struct shares *shares, uint32_t *slots)
{
    for (unsigned i = 0; i < guided->count; i++)
        outlook_bid(&guided->outlooks[i], guided->horizon, &guided->bids[i]);
    planner_divide(guided->bids, guided->count, shares->total, slots);
    double advantage = 0;
    for (unsigned i = 0; i < guided->count; i++) {
        if (slots[i] != shares->of[i].slots)
            advantage += outlook_advantage(&guided->outlooks[i], slots[i], guided->horizon);
    }
    return advantage;
}

/* How many of its slots a tenant has a use for, or may yet prove to have. */
static uint32_t slots_in_use(const struct guided *guided, unsigned tenant,
                             const struct activity *activity)
{
    const struct survey *survey = guided->survey;
    const struct outlook *outlook = &guided->outlooks[tenant];
    uint64_t slot_bytes = survey->layout.slot_bytes;
    uint64_t filled = (activity->added.used_bytes + slot_bytes - 1) / slot_bytes;
    uint32_t used = outlook->traced;
    if (survey->now < IDLE_MEMORIES * survey->memory)
        used = MAX_OF(used, (uint32_t)MIN_OF(filled, outlook->share.slots));
    return MIN_OF(with_headroom(used, &outlook->share), outlook->share.slots);
}

/* A tenant that has fetched the cache twice over without a hit in its last slots is scanning. */
static bool is_scanning(const struct guided *guided, unsigned tenant)
{
    const struct curve_layout *layout = &guided->survey->layout;
    return guided->records[tenant].unrewarded > 2.0 * layout->slots * (double)layout->slot_bytes;
}

/*
 * Hands idle slots to tenants that have shown any reuse beyond their shares, however slight.
 * Nothing of value is evicted, and the takers fill them with what they would have fetched anyway,
 * so there is no cost to repay. A scanner gives up its idle slots even if nobody wants them.
 */
static void share_out_idle(struct guided *guided, const struct shares *shares,
                           const struct activity *activity, uint32_t *slots)
{
    uint32_t least[MAX_TENANTS];
    uint32_t most[MAX_TENANTS];
    uint32_t idle = shares->total;
    for (unsigned i = 0; i < guided->count; i++) {
        const struct outlook *outlook = &guided->outlooks[i];
        const struct share *share = &shares->of[i];
        bool has_missed = activity[i].added.misses > activity[i].added.uncacheable;
        least[i] = slots_in_use(guided, i, &activity[i]);
        most[i] = MAX_OF(share->slots, has_missed ? with_headroom(outlook->needed, share) : 0);
        if (is_scanning(guided, i))
            least[i] = most[i] = with_headroom(outlook->traced, share);
        idle -= least[i];
        slots[i] = share->slots;
    }
    if (idle == 0)
        return;
    for (unsigned i = 0; i < guided->count; i++)
        outlook_bid_for_idle(&guided->outlooks[i], least[i], most[i], &guided->bids[i]);
    planner_divide(guided->bids, guided->count, shares->total, slots);
}

/* Tries a random move of a random size, if the budget covers its refill and its expected loss. */
static bool explore(struct guided *guided, const struct shares *shares, uint32_t *slots)
{
    unsigned from = random_below(&guided->random, guided->count);
    unsigned to = random_below(&guided->random, guided->count);
    const struct outlook *giver = &guided->outlooks[from];
    const struct outlook *taker = &guided->outlooks[to];
    uint32_t most = MIN_OF(taker->share.ceiling, taker->needed);
    if (from == to || taker->share.slots >= most || giver->share.slots == giver->share.floor)
        return false;
    uint32_t possible = MIN_OF(most - taker->share.slots, giver->share.slots - giver->share.floor);
    uint32_t size = 1U << random_below(&guided->random, 32 - __builtin_clz(possible));
    double gain = outlook_gain(giver, shares->of[from].slots - size) +
                  outlook_gain(taker, shares->of[to].slots + size);
    /* A bad move is undone, which fills the slots once more. */
    double price = (giver->refill + taker->refill) * size + fmax(0, -gain) * guided->survey->memory;
    if (price >= guided->budget)
        return false;
    guided->budget -= price;
    slots[from] -= size;
    slots[to] += size;
    return true;
}

static void choose(struct guided *guided, const struct shares *shares,
                   const struct activity *activity, struct decision *decision)
{
    if (random_unit(&guided->random) < guided->settings.epsilon &&
        explore(guided, shares, decision->slots)) {
        decision->reason = ALLOCATION_EXPLORED;
        return;
    }
    if (best_move(guided, shares, decision->slots) <= 0)
        share_out_idle(guided, shares, activity, decision->slots);
}

/*
 * The SARSA update of one tenant's part of the value: towards the reward that the last action
 * brought, plus the discounted value of the action just chosen. Values are averages over time, in
 * fractions of the tenant's traffic, and a refill is charged evenly over the horizon.
 */
static void learn(struct guided *guided, unsigned tenant, uint32_t next_slots, double seconds)
{
    struct outlook *outlook = &guided->outlooks[tenant];
    struct record *record = &guided->records[tenant];
    const struct curve_tally *tally = &outlook->curve->last;
    double traffic = tally->traffic.of[guided->settings.objective];
    if (traffic <= 0 || outlook->traffic <= 0)
        return;
    double perturbation = record->refill_surprise * fmin(1, seconds / guided->horizon);
    record->refill_surprise -= perturbation;
    double reward = (tally->real_hits.of[guided->settings.objective] - perturbation) / traffic;

    uint32_t slots = MIN_OF(outlook->share.slots, outlook->traced);
    double promised = outlook_promised(outlook, slots);
    double value = correction_apply(&outlook->correction, slots, promised);
    double next_value = correction_apply(&outlook->correction, MIN_OF(next_slots, outlook->traced),
                                         outlook_promised(outlook, next_slots));
    double gamma = guided->settings.gamma;
    double error = (1 - gamma) * fmax(reward, -1) + gamma * next_value - value;

    /* One interval is a noisy witness: it counts by its part of the traffic that a curve recalls.
     */
    double evidence = fmin(1, traffic / (outlook->traffic * guided->survey->memory));
    correction_learn(&outlook->correction, slots, promised,
                     guided->settings.alpha * evidence * error);
}

void guided_decide(struct guided *guided, const struct shares *shares,
                   const struct activity *activity, double seconds, struct decision *decision)
{
    take_stock(guided, shares, activity, seconds);
    choose(guided, shares, activity, decision);
    double fading = exp(-seconds / (CORRECTION_MEMORIES * guided->survey->memory));
    for (unsigned i = 0; i < guided->count; i++) {
        struct outlook *outlook = &guided->outlooks[i];
        uint32_t slots = decision->slots[i];
        decision->gain[i] = outlook_gain(outlook, slots);
        decision->cost[i] = outlook_cost(outlook, slots);
        if (guided->ablation == ALLOCATION_WITHOUT_CORRECTION)
            continue;
        /* While a tenant's slots are filling, its hits do not yet show what they are worth. */
        bool is_filling = activity[i].grown_bytes > 0 && activity[i].added.evictions == 0;
        if (!is_filling)
            learn(guided, i, slots, seconds);
        correction_fade(&outlook->correction, fading);
        if (slots > outlook->share.slots)
            guided->records[i].refill_surprise -=
                curve_refill(outlook->curve) * (slots - outlook->share.slots);
    }
}

#include "controlplane/allocation/ledger.h"

#include <stdlib.h>

/* A move's outcome compares this many steps after it with about as many before it. */
#define OUTCOME_STEPS 10

/* One tenant's running totals, in the unit of moves. */
struct account {
    struct tenant_figures figures;
    double price;
    double upstream;
    double refill;
    double recent_rate; /* of upstream traffic, a second */
};

/* A move, and its two tenants' accounts when it was made. */
struct booking {
    struct allocation_move move;
    double upstream;
    double recent_rate;
    double refill;
    double part_of_gain; /* of all the slots that the taker gained in that step */
};

struct ledger {
    unsigned tenant_count;
    enum allocation_objective unit;
    uint64_t now;
    uint64_t steps;
    uint64_t moves;
    uint64_t settled_moves;
    struct allocation_cost total;
    struct allocation_step open; /* the step under way, with moves since the last one */
    struct account accounts[MAX_TENANTS];
    struct activity activity[MAX_TENANTS];
    struct allocation_step history[LEDGER_STEPS];
    struct booking bookings[LEDGER_MOVES];
    uint32_t history_slots[]; /* a row of tenants for each step kept */
};

struct ledger *ledger_create(const struct allocator_params *params, enum allocation_objective unit,
                             bool weighted)
{
    size_t rows = sizeof(uint32_t) * LEDGER_STEPS * params->tenant_count;
    struct ledger *ledger = calloc(1, sizeof(*ledger) + rows);
    if (!ledger)
        return NULL;
    ledger->tenant_count = params->tenant_count;
    ledger->unit = unit;
    for (unsigned i = 0; i < params->tenant_count; i++)
        ledger->accounts[i].price = weighted ? params->tenants[i].weight : 1;
    return ledger;
}

void ledger_destroy(struct ledger *ledger)
{
    free(ledger);
}

void ledger_inherit(struct ledger *ledger, const struct ledger *old, const int *former)
{
    uint32_t present[MAX_TENANTS];
    for (unsigned i = 0; i < old->tenant_count; i++)
        present[i] = ALLOCATION_SPARE;
    for (unsigned i = 0; i < ledger->tenant_count; i++) {
        if (former[i] < 0)
            continue;
        present[former[i]] = i;
        double price = ledger->accounts[i].price;
        ledger->accounts[i] = old->accounts[former[i]];
        ledger->accounts[i].price = price;
        for (size_t row = 0; row < LEDGER_STEPS; row++)
            ledger->history_slots[row * ledger->tenant_count + i] =
                old->history_slots[row * old->tenant_count + former[i]];
    }
    ledger->now = old->now;
    ledger->steps = old->steps;
    ledger->total = old->total;
    ledger->open = old->open;
    for (size_t row = 0; row < LEDGER_STEPS; row++) {
        ledger->history[row] = old->history[row];
        ledger->history[row].slots = &ledger->history_slots[row * ledger->tenant_count];
    }
    if (ledger->unit != old->unit)
        return; /* the old moves' gains and costs are in the other unit */

    /* A move that is not settled yet stays so: what follows is no longer its doing alone. */
    ledger->moves = ledger->settled_moves = old->moves;
    for (size_t i = 0; i < MIN_OF(old->moves, LEDGER_MOVES); i++) {
        struct allocation_move *move = &ledger->bookings[i].move;
        *move = old->bookings[i].move;
        move->from = move->from == ALLOCATION_SPARE ? move->from : present[move->from];
        move->to = move->to == ALLOCATION_SPARE ? move->to : present[move->to];
    }
}

/* Totals are summed from counters that are read one by one, so one may seem to step back. */
static uint64_t advance(uint64_t *total, uint64_t latest)
{
    uint64_t added = latest > *total ? latest - *total : 0;
    *total += added;
    return added;
}

static struct activity activity_since(struct tenant_figures *last, const struct tenant_figures *now)
{
    struct activity activity = {
        .added = {.requests = advance(&last->requests, now->requests),
                  .hits = advance(&last->hits, now->hits),
                  .misses = advance(&last->misses, now->misses),
                  .uncacheable = advance(&last->uncacheable, now->uncacheable),
                  .sent_bytes = advance(&last->sent_bytes, now->sent_bytes),
                  .upstream_bytes = advance(&last->upstream_bytes, now->upstream_bytes),
                  .evictions = advance(&last->evictions, now->evictions),
                  .refill_objects = advance(&last->refill_objects, now->refill_objects),
                  .refill_bytes = advance(&last->refill_bytes, now->refill_bytes),
                  .used_bytes = now->used_bytes,
                  .objects = now->objects},
        .grown_bytes = advance(&last->used_bytes, now->used_bytes),
    };
    last->used_bytes = now->used_bytes;
    return activity;
}

static void add_traffic(struct allocation_cost *cost, const struct tenant_figures *added)
{
    cost->nominal_requests += added->misses;
    cost->nominal_bytes += added->upstream_bytes;
    cost->perturbation_bytes += added->refill_bytes;
}

static void charge(struct ledger *ledger, struct account *account,
                   const struct tenant_figures *added, double seconds)
{
    bool bytes = ledger->unit == ALLOCATION_BYTES;
    double upstream = account->price * (double)(bytes ? added->upstream_bytes : added->misses);
    account->upstream += upstream;
    account->refill +=
        account->price * (double)(bytes ? added->refill_bytes : added->refill_objects);
    if (seconds > 0)
        account->recent_rate += (upstream / seconds - account->recent_rate) /
                                (double)MIN_OF(ledger->steps, OUTCOME_STEPS / 2);
}

/* Fills in the accounts of a move's giver and taker as they stand. */
static struct booking snapshot(const struct ledger *ledger, const struct allocation_move *move)
{
    static const struct account nobody;
    const struct account *from =
        move->from == ALLOCATION_SPARE ? &nobody : &ledger->accounts[move->from];
    const struct account *to = move->to == ALLOCATION_SPARE ? &nobody : &ledger->accounts[move->to];
    return (struct booking){.move = *move,
                            .upstream = from->upstream + to->upstream,
                            .recent_rate = from->recent_rate + to->recent_rate,
                            .refill = to->refill};
}

static void settle_moves(struct ledger *ledger)
{
    if (ledger->moves - ledger->settled_moves > LEDGER_MOVES)
        ledger->settled_moves = ledger->moves - LEDGER_MOVES;
    for (; ledger->settled_moves < ledger->moves; ledger->settled_moves++) {
        struct booking *then = &ledger->bookings[ledger->settled_moves % LEDGER_MOVES];
        struct allocation_move *move = &then->move;
        if (ledger->steps < move->step + OUTCOME_STEPS || ledger->now <= move->time)
            return;
        struct booking now = snapshot(ledger, move);
        double seconds = (double)(ledger->now - move->time) / 1e6;
        move->observed_gain = then->recent_rate - (now.upstream - then->upstream) / seconds;
        move->observed_cost = (now.refill - then->refill) * then->part_of_gain;
        move->settled = true;
    }
}

const struct activity *ledger_open_step(struct ledger *ledger, const struct tenant_figures *figures,
                                        uint64_t now)
{
    double seconds = (double)advance(&ledger->now, now) / 1e6;
    ledger->steps++;
    for (unsigned i = 0; i < ledger->tenant_count; i++) {
        ledger->activity[i] = activity_since(&ledger->accounts[i].figures, &figures[i]);
        const struct tenant_figures *added = &ledger->activity[i].added;
        ledger->open.requests += added->requests;
        add_traffic(&ledger->open.cost, added);
        add_traffic(&ledger->total, added);
        charge(ledger, &ledger->accounts[i], added, seconds);
    }
    settle_moves(ledger);
    return ledger->activity;
}

/* Walks over the tenants that gain slots (or those that lose), and ends on the spare slots. */
struct side {
    int direction;
    unsigned next;
    uint32_t tenant;
    uint32_t change; /* its whole gain or loss */
    uint32_t left;   /* the part of that not booked yet */
};

static void find_party(struct side *side, const struct shares *shares,
                       const struct decision *decision)
{
    while (side->left == 0 && side->next < shares->count) {
        side->tenant = side->next++;
        int64_t change = (int64_t)decision->slots[side->tenant] - shares->of[side->tenant].slots;
        side->left = side->change = (uint32_t)MAX_OF(change * side->direction, 0);
    }
    if (side->left == 0) {
        side->tenant = ALLOCATION_SPARE;
        side->left = side->change = UINT32_MAX;
    }
}

/* The part of a tenant's figure that falls to `slots` of its change. */
static double part_of(const double *figures, const struct side *side, uint32_t slots)
{
    return side->tenant == ALLOCATION_SPARE ? 0 : figures[side->tenant] * slots / side->change;
}

bool ledger_book(struct ledger *ledger, const struct shares *shares,
                 const struct decision *decision)
{
    uint64_t moves_before = ledger->moves;
    struct side giver = {.direction = -1};
    struct side taker = {.direction = 1};
    for (;;) {
        find_party(&giver, shares, decision);
        find_party(&taker, shares, decision);
        if (giver.tenant == ALLOCATION_SPARE && taker.tenant == ALLOCATION_SPARE)
            return ledger->moves > moves_before;
        uint32_t slots = MIN_OF(giver.left, taker.left);
        struct allocation_move move = {
            .step = ledger->steps,
            .time = ledger->now,
            .from = giver.tenant,
            .to = taker.tenant,
            .slots = slots,
            .reason = decision->reason,
            .expected_gain =
                part_of(decision->gain, &taker, slots) + part_of(decision->gain, &giver, slots),
            .expected_cost = part_of(decision->cost, &taker, slots),
        };
        struct booking *booking = &ledger->bookings[ledger->moves++ % LEDGER_MOVES];
        *booking = snapshot(ledger, &move);
        booking->part_of_gain = (double)slots / taker.change;
        giver.left -= slots;
        taker.left -= slots;
        if (taker.tenant != ALLOCATION_SPARE) {
            ledger->open.cost.perturbation_slots += slots;
            ledger->total.perturbation_slots += slots;
        }
    }
}

void ledger_close_step(struct ledger *ledger, const struct shares *shares)
{
    size_t row = ledger->steps % LEDGER_STEPS;
    uint32_t *slots = &ledger->history_slots[row * ledger->tenant_count];
    for (unsigned i = 0; i < ledger->tenant_count; i++)
        slots[i] = shares->of[i].slots;
    ledger->open.step = ledger->steps;
    ledger->open.time = ledger->now;
    ledger->open.slots = slots;
    ledger->history[row] = ledger->open;
    ledger->open = (struct allocation_step){0};
}

struct allocation_cost ledger_cost(const struct ledger *ledger)
{
    return ledger->total;
}

uint64_t ledger_steps(const struct ledger *ledger)
{
    return ledger->steps;
}

const struct allocation_step *ledger_step(const struct ledger *ledger, unsigned age)
{
    if (age >= MIN_OF(ledger->steps, LEDGER_STEPS))
        return NULL;
    return &ledger->history[(ledger->steps - age) % LEDGER_STEPS];
}

const struct allocation_move *ledger_move(const struct ledger *ledger, unsigned age)
{
    if (age >= MIN_OF(ledger->moves, LEDGER_MOVES))
        return NULL;
    return &ledger->bookings[(ledger->moves - 1 - age) % LEDGER_MOVES].move;
}

#include "controlplane/allocation/sarsa.h"

#include <math.h>
#include <stdlib.h>

#include "dataplane/base/random.h"

#define TABLE_SETS 32768
#define TABLE_WAYS 8

/*
 * With more actions than this, the greedy choice is among this many random ones. Untried actions
 * have the highest value there is, so that finds a best action until nearly all have been tried.
 */
#define MAX_COMPARED 4096

struct entry {
    uint64_t key; /* a digest of the state and the action */
    uint64_t written;
    double value;
};

/* From and to are tenants; `from` is the tenant count for spare slots. No slots: stay. */
struct action {
    unsigned from;
    unsigned to;
    uint32_t slots;
};

struct sarsa {
    struct allocation_settings settings;
    struct random random;
    uint64_t updates;
    bool has_acted;
    uint64_t last_key;
    struct entry table[TABLE_SETS][TABLE_WAYS];
};

/* A state, with the tenants that can give and take in it. */
struct state {
    const struct shares *shares;
    uint64_t digest;
    uint32_t spare;
    unsigned giver_count;
    unsigned taker_count;
    uint16_t givers[MAX_TENANTS + 1];
    uint16_t takers[MAX_TENANTS];
};

struct sarsa *sarsa_create(const struct allocator_params *params)
{
    struct sarsa *sarsa = calloc(1, sizeof(*sarsa));
    if (sarsa) {
        sarsa->settings = params->settings;
        sarsa->random = random_seeded(params->settings.seed);
    }
    return sarsa;
}

void sarsa_destroy(struct sarsa *sarsa)
{
    free(sarsa);
}

void sarsa_interrupt(struct sarsa *sarsa)
{
    sarsa->has_acted = false;
}

/* The key's entry, or else the one that it would replace. */
static struct entry *place_of(struct sarsa *sarsa, uint64_t key)
{
    struct entry *set = sarsa->table[key % TABLE_SETS];
    struct entry *oldest = set;
    for (struct entry *entry = set; entry < set + TABLE_WAYS; entry++) {
        if (entry->key == key)
            return entry;
        if (entry->written < oldest->written)
            oldest = entry;
    }
    return oldest;
}

void sarsa_inherit(struct sarsa *sarsa, const struct sarsa *old)
{
    if (sarsa->settings.seed == old->settings.seed)
        sarsa->random = old->random;
    sarsa->updates = old->updates;
    memcpy(sarsa->table, old->table, sizeof(sarsa->table));
}

/* Entries, each after the number of the update that wrote it; then a zero. */
void sarsa_save(const struct sarsa *sarsa, struct packer *out)
{
    for (unsigned set = 0; set < TABLE_SETS; set++) {
        for (const struct entry *entry = sarsa->table[set]; entry < sarsa->table[set] + TABLE_WAYS;
             entry++) {
            if (entry->written == 0)
                continue;
            pack_u64(out, entry->written);
            pack_u64(out, entry->key);
            pack_real(out, entry->value);
        }
    }
    pack_u64(out, 0);
}

void sarsa_load(struct sarsa *sarsa, struct unpacker *in)
{
    for (uint64_t written; (written = unpack_u64(in)) != 0;) {
        uint64_t key = unpack_u64(in);
        *place_of(sarsa, key) = (struct entry){key, written, unpack_real(in)};
        sarsa->updates = MAX_OF(sarsa->updates, written);
    }
}

static double value_of(struct sarsa *sarsa, uint64_t key)
{
    const struct entry *entry = place_of(sarsa, key);
    return entry->key == key ? entry->value : 0;
}

static uint64_t key_of(const struct state *state, struct action action)
{
    uint64_t code = action.slots ? 1 + action.from * MAX_TENANTS + action.to : 0;
    return random_mix(state->digest + code);
}

static void describe(struct state *state, const struct shares *shares)
{
    *state = (struct state){.shares = shares, .digest = 1, .spare = shares_spare(shares)};
    for (unsigned i = 0; i < shares->count; i++) {
        const struct share *share = &shares->of[i];
        state->digest = random_mix(state->digest + share->slots);
        if (share->slots > share->floor)
            state->givers[state->giver_count++] = i;
        if (share->slots < share->ceiling)
            state->takers[state->taker_count++] = i;
    }
    if (state->spare > 0)
        state->givers[state->giver_count++] = shares->count;
}

/* Actions are numbered: every giver with every taker, then "stay". False for a tenant with itself.
 */
static bool action_at(const struct sarsa *sarsa, const struct state *state, unsigned number,
                      struct action *action)
{
    *action = (struct action){0};
    if (number >= state->giver_count * state->taker_count)
        return true;
    const struct share *of = state->shares->of;
    unsigned from = state->givers[number / state->taker_count];
    unsigned to = state->takers[number % state->taker_count];
    uint32_t offered =
        from == state->shares->count ? state->spare : of[from].slots - of[from].floor;
    uint32_t possible = MIN_OF(offered, of[to].ceiling - of[to].slots);
    *action = (struct action){from, to, MIN_OF(possible, sarsa->settings.delta)};
    return from != to;
}

static unsigned action_numbers(const struct state *state)
{
    return state->giver_count * state->taker_count + 1;
}

static struct action random_action(struct sarsa *sarsa, const struct state *state)
{
    struct action action;
    while (!action_at(sarsa, state, random_below(&sarsa->random, action_numbers(state)), &action))
        continue;
    return action;
}

/* Ties are broken at random. */
static struct action best_action(struct sarsa *sarsa, const struct state *state)
{
    unsigned numbers = action_numbers(state);
    struct action best = {0};
    double best_value = -INFINITY;
    unsigned ties = 0;
    for (unsigned i = 0; i < MIN_OF(numbers, MAX_COMPARED); i++) {
        struct action action;
        if (numbers > MAX_COMPARED)
            action = random_action(sarsa, state);
        else if (!action_at(sarsa, state, i, &action))
            continue;
        double value = value_of(sarsa, key_of(state, action));
        if (value > best_value) {
            best_value = value;
            ties = 0;
        }
        if (value == best_value && random_below(&sarsa->random, ++ties) == 0)
            best = action;
    }
    return best;
}

static void learn(struct sarsa *sarsa, double reward, uint64_t next_key)
{
    double value = value_of(sarsa, sarsa->last_key);
    double target = reward + sarsa->settings.gamma * value_of(sarsa, next_key);
    *place_of(sarsa, sarsa->last_key) = (struct entry){
        .key = sarsa->last_key,
        .written = ++sarsa->updates,
        .value = value + sarsa->settings.alpha * (target - value),
    };
}

void sarsa_decide(struct sarsa *sarsa, const struct shares *shares, uint64_t misses,
                  struct decision *decision)
{
    struct state state;
    describe(&state, shares);
    bool explores = random_unit(&sarsa->random) < sarsa->settings.epsilon;
    struct action action = explores ? random_action(sarsa, &state) : best_action(sarsa, &state);
    uint64_t key = key_of(&state, action);
    double advantage = value_of(sarsa, key) - value_of(sarsa, key_of(&state, (struct action){0}));
    if (sarsa->has_acted)
        learn(sarsa, -(double)misses, key);
    sarsa->has_acted = true;
    sarsa->last_key = key;
    if (action.slots == 0)
        return;

    decision->reason = explores ? ALLOCATION_EXPLORED : ALLOCATION_CHOSEN;
    if (action.from < shares->count)
        decision->slots[action.from] -= action.slots;
    decision->slots[action.to] += action.slots;
    /* A value sums discounted intervals; this turns it into misses a second. */
    decision->gain[action.to] =
        advantage * (1 - sarsa->settings.gamma) * 1e6 / (double)sarsa->settings.interval;
}

#include "dataplane/origin/routing/search.h"

/*
 * Exploration. With each decision the parents that were passed over gain this many points between
 * them, until one is tried. So it costs that much a request, however far behind they are.
 */
#define CURIOSITY 3.0

/* The benefit of the doubt after one sample, which may have met a stall. It falls as 1 / samples.
 */
#define DOUBT 250.0

/* An estimate fades with the decisions made since, but one answer never outweighs it. */
#define FASTEST_RATE 0.5

#define IN_FLIGHT_UNIT 4

/* Either is beyond any score that Q and the prices give, with either sign. */
#define SCORE_OF_NEW 1e9
#define SCORE_OF_DOWN 1e12

/* An origin's error comes back through every parent, so only a few are asked before it. */
#define MAX_REFUSERS 3
#define MAX_SILENCES 2
/* From this depth on, the caches below have given up by the time that a parent times out. */
#define IMPATIENT_DEPTH 2

/* Three failures in a row take a parent down, as does failing more than one time in three. */
#define STRIKES_OF_FAILURE 2
#define STRIKES_TO_GO_DOWN 6

/* A pause doubles from the first, and grows by twice the time that the failure took. */
#define FIRST_PAUSE (250 * MILLISECOND)
#define MAX_DOUBLINGS 3

/* Another worker's clock may be a little ahead. */
static uint64_t since(uint64_t then, uint64_t now)
{
    return now > then ? now - then : 0;
}

struct search search_start(struct router *router, uint64_t key)
{
    SHARED_ADD(router->tenant->decisions, 1);
    return (struct search){.router = router, .key = key, .parent = SEARCH_NONE};
}

/* A parent that has stopped answering loses its traffic long before any request times out. */
static double price_of_stall(const struct router_parent *parent, uint64_t now)
{
    double waited = (double)since(SHARED_GET(parent->waiting_since), now);
    return fmax(0, price_of_wait(waited) - price_of_wait(2 * SHARED_GET(parent->latency)));
}

static double learned_score(const struct router *router, const struct router_parent *parent,
                            uint64_t now)
{
    uint64_t in_flight = SHARED_GET(parent->in_flight);
    uint64_t samples = SHARED_GET(parent->samples);
    /* One request finds out about a new parent. It gets more only if all are new. */
    if (samples == 0)
        return in_flight == 0 ? SCORE_OF_NEW : -SCORE_OF_NEW - (double)in_flight;
    uint64_t neglect = since(SHARED_GET(parent->chosen_at), SHARED_GET(router->tenant->decisions));
    double score =
        SHARED_GET(parent->q) + CURIOSITY * (double)neglect / MAX_OF(router->count - 1, 1);
    return in_flight == 0
               ? score + DOUBT / (double)samples
               : score - price_of_load(in_flight, IN_FLIGHT_UNIT) - price_of_stall(parent, now);
}

/* Rendezvous hashing: a key ranks the parents by itself, whatever others are listed beside them. */
static double hashed_score(uint64_t key, const struct router_parent *parent)
{
    return (double)(random_mix(key ^ parent->identity) >> 11);
}

static bool is_due(const struct router_parent *parent, uint64_t now)
{
    return now >= SHARED_GET(parent->trial_at);
}

/* The best that is not in `excluded`, or SEARCH_NONE. */
static int best_parent(const struct search *search, uint64_t excluded, struct random *random,
                       uint64_t now)
{
    const struct router *router = search->router;
    int best = SEARCH_NONE;
    double best_score = -INFINITY;
    for (unsigned i = 0; i < router->count; i++) {
        const struct router_parent *parent = router->parents[i];
        bool is_down = router_parent_is_down(parent);
        /* A request pays for one trial at most, and only before it has met any failure. */
        if (excluded >> i & 1 ||
            (is_down && search->stage == SEARCH_PARENTS && (search->tried || !is_due(parent, now))))
            continue;
        double score = router->policy == ROUTER_CONSISTENT_HASH
                           ? hashed_score(search->key, parent)
                           : learned_score(router, parent, now) + random_unit(random);
        if (is_down && search->stage == SEARCH_LAST_RESORT)
            score = -SCORE_OF_DOWN;
        else if (is_down && router->policy == ROUTER_Q_ROUTING)
            score = SCORE_OF_DOWN;
        if (score > best_score) {
            best = (int)i;
            best_score = score;
        }
    }
    return best;
}

/* Of the workers that find a trial due, one gets it. Its outcome sets the time of the next. */
static bool take_trial(struct router_parent *parent, uint64_t now)
{
    uint64_t due = SHARED_GET(parent->trial_at);
    return now >= due && SHARED_GET(parent->in_flight) == 0 &&
           __atomic_compare_exchange_n(&parent->trial_at, &due, now + FIRST_PAUSE, false,
                                       __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

static int choose(const struct search *search, struct random *random, uint64_t now)
{
    for (uint64_t excluded = search->tried;;) {
        int best = best_parent(search, excluded, random, now);
        if (best == SEARCH_NONE || search->stage == SEARCH_LAST_RESORT)
            return best;
        struct router_parent *parent = search->router->parents[best];
        if (!router_parent_is_down(parent) || take_trial(parent, now))
            return best;
        excluded |= 1ULL << best;
    }
}

static bool may_ask_parent(const struct search *search)
{
    if (search->silences > 0 && search->depth >= IMPATIENT_DEPTH)
        return false;
    if (search->stage == SEARCH_LAST_RESORT)
        return search->silences <= MAX_SILENCES && !(search->skips_parents && search->depth > 0);
    return search->stage == SEARCH_PARENTS && !search->skips_parents &&
           search->silences < MAX_SILENCES && __builtin_popcountll(search->refusers) < MAX_REFUSERS;
}

int search_next(struct search *search, struct random *random, uint64_t now)
{
    struct router *router = search->router;
    search->parent = may_ask_parent(search) ? choose(search, random, now) : SEARCH_NONE;
    if (search->parent != SEARCH_NONE) {
        struct router_parent *parent = router->parents[search->parent];
        search->tried |= 1ULL << search->parent;
        search->began = now;
        SHARED_SET(parent->chosen_at, SHARED_GET(router->tenant->decisions));
        SHARED_ADD(parent->requests, 1);
        if (SHARED_ADD(parent->in_flight, 1) == 1)
            SHARED_SET(parent->waiting_since, now);
    } else if (search->stage == SEARCH_PARENTS) {
        search->stage = SEARCH_ORIGINS;
        search->began = now;
        SHARED_ADD(router->tenant->fallbacks, 1);
    }
    return search->parent;
}

/* Moves Q towards `value`, and returns by what share of the way. */
static double learn(const struct router *router, struct router_parent *parent, double value)
{
    uint64_t decisions = SHARED_GET(router->tenant->decisions);
    double age = (double)MAX_OF(since(SHARED_GET(parent->observed_at), decisions), 1);
    double fading = fmin(1 - pow(1 - Q_LEARNING_RATE, age), FASTEST_RATE);
    uint64_t samples = SHARED_GET(parent->samples) + 1;
    double rate = fmax(fading, 1 / (double)samples);
    double q = q_updated(SHARED_GET(parent->q), reward_bounded(value, Q_LEAST, Q_MOST), rate);
    SHARED_SET(parent->q, reward_bounded(q, Q_LEAST, Q_MOST)); /* against rounding */
    SHARED_SET(parent->observed_at, decisions);
    SHARED_SET(parent->samples, samples);
    return rate;
}

static void take_down(struct router_parent *parent, uint64_t wasted, uint64_t now)
{
    uint64_t pauses = SHARED_GET(parent->pauses);
    SHARED_SET(parent->trial_at, now + (FIRST_PAUSE << MIN_OF(pauses, MAX_DOUBLINGS)) + 2 * wasted);
    SHARED_SET(parent->pauses, pauses + 1);
}

static void blame(const struct router *router, unsigned index, unsigned strikes, uint64_t wasted,
                  uint64_t now)
{
    struct router_parent *parent = router->parents[index];
    learn(router, parent, REWARD_CANNOT_SERVE);
    if (SHARED_ADD(parent->strikes, strikes) >= STRIKES_TO_GO_DOWN)
        take_down(parent, wasted, now);
}

/* The latest attempt is over. Silence is excused only if that attempt took as long. */
static void judge_suspects(struct search *search, bool is_served, uint64_t now)
{
    bool was_quicker = since(search->began, now) < search->silence;
    for (; search->silent && was_quicker; search->silent &= search->silent - 1)
        blame(search->router, __builtin_ctzll(search->silent), STRIKES_TO_GO_DOWN, search->silence,
              now);
    for (; search->refusers && is_served; search->refusers &= search->refusers - 1)
        blame(search->router, __builtin_ctzll(search->refusers), STRIKES_OF_FAILURE, 0, now);
}

static void end_attempt(struct search *search)
{
    SHARED_ADD(search->router->parents[search->parent]->in_flight, -1);
    search->parent = SEARCH_NONE;
}

void search_abandon(struct search *search)
{
    if (search->parent != SEARCH_NONE)
        end_attempt(search);
}

static void note_health(struct router_parent *parent, uint64_t now)
{
    uint64_t strikes = SHARED_GET(parent->strikes);
    SHARED_SET(parent->waiting_since, now);
    if (router_parent_is_down(parent)) {
        /* What its failures taught says nothing of the parent that has come back. */
        SHARED_SET(parent->samples, 0);
        SHARED_SET(parent->strikes, 0);
        SHARED_SET(parent->pauses, 0);
    } else if (strikes > 0) {
        SHARED_SET(parent->strikes, strikes - 1);
    }
}

struct reward search_answered(struct search *search, struct reward reward, bool is_served,
                              uint64_t now)
{
    const struct router *router = search->router;
    struct router_parent *parent = router->parents[search->parent];
    double wait = (double)since(search->began, now);
    note_health(parent, now);
    /* An origin that fails at once must not make its cache the best parent. */
    double worth =
        is_served ? reward.points + reward.q : fmin(reward.points + reward.q, REWARD_STALE);
    double rate = learn(router, parent, worth - price_of_wait(wait));
    double latency = SHARED_GET(parent->latency);
    SHARED_SET(parent->latency, latency > 0 ? q_updated(latency, wait, rate) : wait);
    SHARED_ADD(parent->answers, 1);
    SHARED_ADD(parent->hits, reward.is_hit);
    end_attempt(search);
    judge_suspects(search, is_served, now);
    /* Our Q has paid for this wait, and the child will time it again, so it is given back. */
    return (struct reward){.points = REWARD_FORWARDED + price_of_wait(wait),
                           .q = router_best_q(router)};
}

void search_failed(struct search *search, enum search_failure failure, uint64_t now)
{
    const struct router *router = search->router;
    unsigned index = search->parent;
    struct router_parent *parent = router->parents[index];
    end_attempt(search);
    switch (failure) {
    case SEARCH_UNREACHABLE:
        /* A connection that timed out cost the client as much as a silence does. */
        search->silences += since(search->began, now) >= SECOND;
        blame(router, index, STRIKES_TO_GO_DOWN, since(search->began, now), now);
        break;
    case SEARCH_SILENT:
        search->silent |= 1ULL << index;
        search->silence = since(search->began, now);
        search->silences++;
        if (router_parent_is_down(parent))
            take_down(parent, search->silence, now);
        break;
    case SEARCH_REFUSED:
        search->refusers |= 1ULL << index;
        break;
    case SEARCH_LOOPED:
    case SEARCH_SPENT:
        /*
         * It is alive, and may serve requests that come by another way. Under a hash the key is its
         * own, and it is waiting for this very request: no other parent should fetch it too.
         */
        note_health(parent, now);
        if (!search->doubts_loops)
            learn(router, parent, REWARD_CANNOT_SERVE);
        search->has_met_loop = true;
        search->skips_parents |=
            router->policy == ROUTER_CONSISTENT_HASH || failure == SEARCH_SPENT;
        SHARED_ADD(parent->loops, 1);
        return;
    case SEARCH_UNSUITED:
        search->unsuited |= (uint64_t)(search->stage == SEARCH_PARENTS) << index;
        return;
    }
    SHARED_ADD(parent->failures, 1);
}

void search_origins_ended(struct search *search, bool is_served, uint64_t now)
{
    judge_suspects(search, is_served, now);
    search->stage = SEARCH_LAST_RESORT;
    search->tried &= ~search->unsuited; /* now any answer is better than none */
}

void search_body_cut(struct search *search, unsigned parent, uint64_t now)
{
    SHARED_ADD(search->router->parents[parent]->failures, 1);
    blame(search->router, parent, STRIKES_OF_FAILURE + 1, 0, now); /* its head took one back */
}

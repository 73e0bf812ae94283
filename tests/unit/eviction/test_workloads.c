/* The policy on workloads that each defeat a simpler one, against LRU or the known optimum. */
#include <math.h>

#include "tests/unit/eviction/support.h"
#include "tools/workload/zipf.h"

#define REQUESTS 100000
#define CACHE 500

typedef uint64_t workload(uint64_t step, struct random *random);

struct outcome {
    double misses;
    double missed_bytes;
};

struct contest {
    struct outcome lfu;
    struct outcome lru;
};

struct lru {
    struct list order;
    uint64_t room;
    struct lru_entry {
        struct list link;
        uint64_t size; /* 0 if not resident */
    } entries[TEST_OBJECTS];
};

static bool lru_request(struct lru *lru, uint64_t id, uint64_t size)
{
    struct lru_entry *entry = &lru->entries[id];
    bool hit = entry->size > 0;
    if (hit)
        list_remove(&entry->link);
    while (!hit && lru->room < size) {
        struct lru_entry *victim = CONTAINER_OF(list_pop(&lru->order), struct lru_entry, link);
        lru->room += victim->size;
        victim->size = 0;
    }
    lru->room -= size - entry->size;
    entry->size = size;
    list_append(&lru->order, &entry->link);
    return hit;
}

static void score(struct outcome *outcome, bool hit, uint64_t size)
{
    outcome->misses += hit ? 0 : 2.0 / REQUESTS;
    outcome->missed_bytes += hit ? 0 : (double)size;
}

/* Sizes are powers of two, of `size_classes` kinds. Only the second half is scored. */
static struct contest play(workload *next, uint64_t capacity, unsigned size_classes)
{
    struct test_cache *cache = cache_create_single(capacity);
    struct lru *lru = calloc(1, sizeof(*lru));
    cr_assert_not_null(lru);
    list_init(&lru->order);
    lru->room = capacity;
    struct random random = random_seeded(1);
    struct contest contest = {0};
    for (uint64_t step = 0; step < REQUESTS; step++) {
        if (step == REQUESTS / 2)
            contest = (struct contest){0};
        uint64_t id = next(step, &random);
        uint64_t size = 1ULL << random_mix(id) % size_classes;
        score(&contest.lfu, cache_request(cache, 0, id, size), size);
        score(&contest.lru, lru_request(lru, id, size), size);
    }
    free(lru);
    cache_destroy(cache);
    return contest;
}

static struct zipf law;

static void set_up(void)
{
    law = zipf_make(0.9, 10000);
}

TestSuite(workloads, .init = set_up);

static uint64_t steady(uint64_t step UNUSED, struct random *random)
{
    return zipf_draw(&law, random);
}

static uint64_t shifting(uint64_t step, struct random *random)
{
    return step / 12500 * law.catalogue + zipf_draw(&law, random);
}

static uint64_t scanned(uint64_t step, struct random *random)
{
    return step / (4 * CACHE) % 2 ? law.catalogue + step : random_below(random, CACHE * 3 / 4);
}

static uint64_t looping(uint64_t step, struct random *random UNUSED)
{
    return step % (CACHE * 5 / 4);
}

/* Objects are born, are requested for a short while, and never return. */
static uint64_t fleeting(uint64_t step, struct random *random)
{
    return 2 * law.catalogue + step / 4 - (uint64_t)(-log1p(-random_unit(random)) * CACHE / 4);
}

static uint64_t fleeting_then_steady(uint64_t step, struct random *random)
{
    return (step < REQUESTS / 3 ? fleeting : steady)(step, random);
}

Test(workloads, steady_popularity_comes_near_the_optimum_at_any_size)
{
    for (uint64_t capacity = 4; capacity <= 2500; capacity *= 5) {
        struct contest contest = play(steady, capacity, 1);
        cr_expect_lt(contest.lfu.misses, 1 - zipf_mass(&law, capacity) + 0.05);
        cr_expect_lt(contest.lfu.misses, contest.lru.misses - 0.03);
    }
}

Test(workloads, old_favourites_make_way_after_a_shift)
{
    struct contest contest = play(shifting, CACHE, 1);
    cr_assert_lt(contest.lfu.misses, contest.lru.misses - 0.02);
}

Test(workloads, a_scan_leaves_the_working_set)
{
    cr_assert_lt(play(scanned, CACHE, 1).lfu.misses, 0.525);
}

Test(workloads, most_of_a_loop_that_does_not_fit_stays)
{
    struct contest contest = play(looping, CACHE, 1);
    cr_assert_gt(contest.lru.misses, 0.99);
    cr_assert_lt(contest.lfu.misses, 0.25);
}

Test(workloads, the_window_widens_where_only_recency_counts)
{
    struct contest contest = play(fleeting, CACHE, 1);
    cr_assert_lt(contest.lfu.misses, contest.lru.misses + 0.01);
}

Test(workloads, the_window_narrows_again)
{
    cr_assert_lt(play(fleeting_then_steady, CACHE, 1).lfu.misses,
                 play(steady, CACHE, 1).lfu.misses + 0.015);
}

Test(workloads, mixed_sizes_save_both_requests_and_bytes)
{
    struct contest contest = play(steady, 200000, 12);
    cr_assert_lt(contest.lfu.misses, contest.lru.misses - 0.15);
    cr_assert_lt(contest.lfu.missed_bytes, 0.9 * contest.lru.missed_bytes);
}

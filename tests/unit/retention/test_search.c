#include <criterion/criterion.h>
#include <math.h>

#include "tools/sim/retention/library.h"

#define ROUNDS 300

static double between(struct random *random, double least, double most)
{
    return least * pow(most / least, random_unit(random));
}

static void expect_near_brute_force(const struct search_problem *problem, struct random *random)
{
    struct trials learned = {.problem = problem};
    struct trials all = {.problem = problem};
    int result = search_learn(&learned, 1 + random_below(random, RETENTION_STEPS), random);
    for (unsigned steps = 1; steps <= RETENTION_STEPS; steps++)
        result |= trials_add(&all, steps);
    double cost = all.bills[learned.best].cost;
    if (result < 0 || 2 * learned.count > all.count || !trials_allow(&all, learned.best) ||
        cost > 1.01 * all.bills[all.best].cost)
        cr_assert_fail("%u steps at %g after %u evaluations, against %u at %g", learned.best, cost,
                       learned.count, all.best, all.bills[all.best].cost);
}

/* Up to four tiers, dearer or cheaper as they go, about the amount that is really charged for. */
static struct tariff random_tariff(struct random *random, double price, double tb)
{
    struct tariff tariff = {1 + random_below(random, 4), {{0, price}}};
    for (unsigned i = 1; i < tariff.count; i++)
        tariff.tiers[i] = (struct tier){tariff.tiers[i - 1].from_tb + between(random, tb / 20, tb),
                                        tariff.tiers[i - 1].price * between(random, 0.3, 1.5)};
    return tariff;
}

static void try_random_prices(const struct gaps *gaps, unsigned rounds, struct random *random)
{
    struct usage usage = gaps_evaluate(gaps, 7);
    double stored = usage.stored_bytes / (1024 * GIB);
    double fetched = usage.fetched_bytes * PRICES_MONTH / SECOND / (1024 * GIB);
    while (rounds-- > 0) {
        struct prices prices = {.storage = random_tariff(random, 0.08, stored)};
        prices.transfer = random_tariff(random, between(random, 0.002, 0.2), fetched);
        double floor = random_below(random, 2) ? random_unit(random) : 0;
        expect_near_brute_force(&(struct search_problem){&prices, floor, gaps_evaluate, gaps},
                                random);
    }
}

Test(search, is_within_a_hundredth_of_brute_force_on_the_library)
{
    struct gaps gaps = library_play(PRICES_DAY, 5);
    struct random random = random_seeded(1);
    const char *regions[] = {"north-america", "europe", "asia"};
    for (unsigned i = 0; i < 10 * COUNT_OF(regions); i++) {
        struct prices prices;
        cr_assert_eq(prices_built_in(&prices, regions[i % 3], &(struct error){""}), 0);
        expect_near_brute_force(&(struct search_problem){&prices, 0.25, gaps_evaluate, &gaps},
                                &random);
    }
    try_random_prices(&gaps, ROUNDS, &random);
}

/* Kinds of objects, some used at random and some by the calendar, which gives several minima. */
static struct gaps random_workload(struct random *random)
{
    struct gaps gaps = {.step = PRICES_DAY, .duration = 364 * PRICES_DAY};
    for (unsigned kinds = 1 + random_below(random, 5); kinds > 0; kinds--) {
        uint64_t size = (uint64_t)between(random, MIB, GIB);
        uint64_t count = (uint64_t)between(random, 100, 10000);
        double days = between(random, 0.5, 40);
        bool is_periodic = random_below(random, 2);
        gaps_add_first_use(&gaps, count * (1 + random_below(random, 50)), size);
        for (unsigned i = 0; i < 100; i++) {
            double gap = is_periodic ? days : -days * log(1 - random_unit(random));
            gaps_add_reuse(&gaps, count, size, (uint64_t)(gap * PRICES_DAY), size);
        }
    }
    return gaps;
}

Test(search, is_within_a_hundredth_of_brute_force_on_other_workloads)
{
    struct random random = random_seeded(2);
    for (unsigned round = 0; round < ROUNDS; round++) {
        struct gaps gaps = random_workload(&random);
        try_random_prices(&gaps, 1, &random);
    }
}

/* One object of a gigabyte, used on days 0, 2.5 and 10, in a month. */
static struct gaps one_object(void)
{
    struct gaps gaps = {.step = PRICES_DAY, .duration = PRICES_MONTH};
    gaps_add_first_use(&gaps, 1, GIB);
    gaps_add_reuse(&gaps, 1, GIB, 5 * PRICES_DAY / 2, GIB);
    gaps_add_reuse(&gaps, 1, GIB, 15 * PRICES_DAY / 2, GIB);
    gaps_add_rest(&gaps, 1, GIB, 20 * PRICES_DAY);
    return gaps;
}

static const struct prices plain = {.storage = {1, {{0, 30}}}, .transfer = {1, {{0, 4}}}};

Test(search, an_evaluation_is_exact)
{
    struct gaps gaps = one_object();
    struct usage usage = gaps_evaluate(&gaps, 3);
    struct bill bill = prices_bill(&plain, &usage);
    cr_expect_float_eq(bill.storage_cost, (2.5 + 3 + 3) * PRICES_REQUESTS / 3, 1e-6);
    cr_expect_float_eq(bill.transfer_cost, 2.0 * 4 * PRICES_REQUESTS / 3, 1e-6);
    cr_expect_float_eq(bill.hit_ratio, 1.0 / 3, 1e-9);
}

Test(search, keeps_the_floor_or_else_the_best_hit_ratio)
{
    struct gaps gaps = one_object();
    const struct {
        double floor;
        unsigned steps;
    } cases[] = {{0, 1}, {0.3, 3}, {0.5, 8}, {1, 8}};
    for (unsigned i = 0; i < COUNT_OF(cases); i++) {
        struct search_problem problem = {&plain, cases[i].floor, gaps_evaluate, &gaps};
        struct trials trials = {.problem = &problem};
        cr_assert_eq(search_learn(&trials, RETENTION_STEPS, &(struct random){i}), 0);
        cr_expect_eq(trials.best, cases[i].steps, "floor %g", cases[i].floor);
    }
}

static struct usage evaluate_to(const void *usage, unsigned steps)
{
    return steps < RETENTION_STEPS ? *(const struct usage *)usage : (struct usage){1, 0, 0, GIB};
}

Test(search, refuses_figures_that_are_not_numbers)
{
    const struct usage wrong[] = {{0, 0, 0, 0},   {NAN, 1, 1, 1},      {1, NAN, 1, 1},
                                  {1, 1, NAN, 1}, {1, 1, 1, INFINITY}, {1, -1, 1, 1}};
    for (unsigned i = 0; i < COUNT_OF(wrong); i++) {
        struct search_problem problem = {&plain, 0, evaluate_to, &wrong[i]};
        struct trials trials = {.problem = &problem};
        cr_expect_eq(search_learn(&trials, RETENTION_STEPS, &(struct random){i}), -EDOM);
    }
}

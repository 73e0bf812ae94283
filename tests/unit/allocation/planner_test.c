#include <criterion/criterion.h>

#include "controlplane/allocation/planner.h"
#include "dataplane/base/random.h"

Test(planner, matches_an_exhaustive_search_on_concave_bids)
{
    enum {
        TOTAL = 20
    };
    struct random random = random_seeded(5);
    for (unsigned round = 0; round < 200; round++) {
        struct bid_point points[3][TOTAL + 1] = {0};
        struct bid bids[3];
        for (unsigned i = 0; i < 3; i++) {
            bids[i] = (struct bid){points[i], TOTAL + 1};
            double slope = 1;
            for (unsigned slots = 1; slots <= TOTAL; slots++) {
                slope *= 1 - random_unit(&random) / 2;
                points[i][slots] = (struct bid_point){points[i][slots - 1].worth + slope, slots, 0};
            }
        }
        double best = 0;
        for (unsigned a = 0; a <= TOTAL; a++) {
            for (unsigned b = 0; a + b <= TOTAL; b++)
                best = MAX_OF(best, points[0][a].worth + points[1][b].worth +
                                        points[2][TOTAL - a - b].worth);
        }
        uint32_t slots[3];
        planner_divide(bids, 3, TOTAL, slots);
        double worth = 0;
        for (unsigned i = 0; i < 3; i++)
            worth += points[i][slots[i]].worth;
        cr_assert_float_eq(worth, best, 1e-9);
    }
}

static void assert_division(double cliff_worth, uint32_t total, uint32_t first, uint32_t second)
{
    struct bid_point cliff[] = {{0, 0, 0}, {0, 89, 0}, {cliff_worth, 90, 0}};
    struct bid_point steep[] = {{0, 5, 0}, {30, 20, 0}, {34, 60, 0}, {34, 200, 0}};
    struct bid bids[] = {{cliff, COUNT_OF(cliff)}, {steep, COUNT_OF(steep)}};
    uint32_t slots[2];
    planner_divide(bids, 2, total, slots);
    cr_assert(slots[0] == first && slots[1] == second, "%u and %u", slots[0], slots[1]);
}

Test(planner, displaces_steeper_stretches_for_a_cliff_only_if_that_pays)
{
    assert_division(90, 100, 90, 10);
    assert_division(20, 100, 0, 60);
}

Test(planner, leaves_a_cliff_that_the_minimums_put_out_of_reach)
{
    assert_division(1000, 94, 0, 60);
}

Test(planner, leaves_out_slots_that_add_nothing)
{
    assert_division(90, 1000, 90, 60);
}

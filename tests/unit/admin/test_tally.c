#include <criterion/criterion.h>
#include <math.h>

#include "dataplane/cache/tally.h"

static uint64_t estimate_after(uint64_t hits, uint64_t *draws)
{
    uint8_t tally = 0;
    for (uint64_t i = 0; i < hits; i++)
        tally_add(&tally, draws);
    return tally_hits(&tally);
}

Test(tally, is_exact_for_small_counts)
{
    uint64_t draws = 0;
    for (uint64_t hits = 0; hits <= TALLY_EXACT; hits++)
        cr_assert_eq(estimate_after(hits, &draws), hits);
}

Test(tally, is_unbiased_and_within_about_a_fifth_beyond)
{
    enum {
        RUNS = 300
    };
    uint64_t draws = 0;
    for (uint64_t hits = 100; hits <= 10000; hits *= 10) {
        double sum = 0, squares = 0;
        for (unsigned run = 0; run < RUNS; run++) {
            double error = (double)estimate_after(hits, &draws) / (double)hits - 1;
            sum += error;
            squares += error * error;
        }
        cr_expect_lt(fabs(sum / RUNS), 0.05);
        cr_expect_lt(sqrt(squares / RUNS), 0.27);
    }
}

Test(tally, grows_with_each_step_and_never_wraps)
{
    for (unsigned value = 1; value <= UINT8_MAX; value++)
        cr_assert_gt(tally_hits(&(uint8_t){value}), tally_hits(&(uint8_t){value - 1}));
    uint8_t full = UINT8_MAX;
    tally_add(&full, &(uint64_t){0}); /* a draw that would raise any other */
    cr_assert_eq(full, UINT8_MAX);
    cr_assert_gt(tally_hits(&full), 4000000000);
}

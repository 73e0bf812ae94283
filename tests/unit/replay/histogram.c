#include <criterion/criterion.h>

#include "dataplane/base/random.h"
#include "tools/replay/histogram.h"

static struct histogram histogram;

Test(histogram, small_values_are_exact)
{
    cr_assert_eq(histogram_percentile(&histogram, 50), 0);
    for (uint64_t value = 1; value <= 200; value++)
        histogram_add(&histogram, value);
    cr_assert_eq(histogram_percentile(&histogram, 0), 1);
    cr_assert_eq(histogram_percentile(&histogram, 50), 100);
    cr_assert_eq(histogram_percentile(&histogram, 99), 198);
    cr_assert_eq(histogram_percentile(&histogram, 100), 200);
}

Test(histogram, any_value_is_overstated_by_less_than_a_hundredth)
{
    struct random random = random_seeded(1);
    for (unsigned i = 0; i < 1000; i++) {
        uint64_t value = random_next(&random) >> i % 64;
        histogram = (struct histogram){0};
        histogram_add(&histogram, value);
        histogram_add(&histogram, UINT64_MAX);
        uint64_t median = histogram_percentile(&histogram, 50);
        cr_assert(median >= value && median - value <= value / 100);
    }
}

Test(histogram, subtracting_leaves_the_later_values)
{
    for (unsigned i = 0; i < 100; i++)
        histogram_add(&histogram, 5);
    static struct histogram earlier;
    earlier = histogram;
    histogram_add(&histogram, 70);
    histogram_subtract(&histogram, &earlier);
    cr_assert_eq(histogram.count, 1);
    cr_assert_eq(histogram_percentile(&histogram, 50), 70);
}

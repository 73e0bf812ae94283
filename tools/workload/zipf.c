#include "tools/workload/zipf.h"

#include <math.h>

#include "dataplane/base/macros.h"

/* Ranks whose weights are added one by one; past them a series is exact to rounding. */
#define EXACT_RANKS 32

static double weight(double exponent, double x)
{
    return pow(x, -exponent);
}

/* The integral of the weight from 1 to x, in a form that stays accurate near an exponent of 1. */
static double area(double exponent, double x)
{
    double power = 1 - exponent;
    return power == 0 ? log(x) : expm1(power * log(x)) / power;
}

static double area_inverse(double exponent, double value)
{
    double power = 1 - exponent;
    return exp(power == 0 ? value : log1p(fmax(power * value, -1)) / power);
}

struct zipf zipf_make(double exponent, uint64_t catalogue)
{
    return (struct zipf){
        .exponent = exponent,
        .catalogue = catalogue,
        .area_first = area(exponent, 1.5) - 1,
        .area_last = area(exponent, (double)catalogue + 0.5),
        .squeeze = 2 - area_inverse(exponent, area(exponent, 2.5) - weight(exponent, 2)),
    };
}

uint64_t zipf_draw(const struct zipf *zipf, struct random *random)
{
    if (zipf->exponent == 0)
        return random_below(random, zipf->catalogue);
    for (;;) {
        double point =
            zipf->area_first + random_unit(random) * (zipf->area_last - zipf->area_first);
        double x = area_inverse(zipf->exponent, point);
        double nearest = fmin(fmax(floor(x + 0.5), 1), (double)zipf->catalogue);
        if (nearest - x <= zipf->squeeze ||
            point >= area(zipf->exponent, nearest + 0.5) - weight(zipf->exponent, nearest))
            return (uint64_t)nearest - 1;
    }
}

/* Euler-Maclaurin: the sum of the weights up to x, but for a constant. */
static double series(double exponent, double x)
{
    double third = exponent * (exponent + 1) * (exponent + 2) / (720 * x * x * x);
    return area(exponent, x) + weight(exponent, x) * (0.5 - exponent / (12 * x) + third);
}

static double weight_of_first(double exponent, uint64_t count)
{
    double sum = 0;
    for (uint64_t rank = MIN_OF(count, EXACT_RANKS); rank > 0; rank--)
        sum += weight(exponent, (double)rank);
    if (count > EXACT_RANKS)
        sum += series(exponent, (double)count) - series(exponent, EXACT_RANKS);
    return sum;
}

double zipf_mass(const struct zipf *zipf, uint64_t count)
{
    if (count >= zipf->catalogue)
        return 1;
    return weight_of_first(zipf->exponent, count) /
           weight_of_first(zipf->exponent, zipf->catalogue);
}

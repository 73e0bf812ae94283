/* A latency histogram: exact below 256, and within 1% above, in constant time and memory. */
#pragma once

#include <stdint.h>

#define HISTOGRAM_PRECISION 7 /* each doubling has 2^7 buckets */
#define HISTOGRAM_BUCKETS ((64 - HISTOGRAM_PRECISION + 1) << HISTOGRAM_PRECISION)

/* Starts zeroed. */
struct histogram {
    uint64_t count;
    uint64_t sum;
    uint64_t maximum;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t value)
{
    unsigned shift =
        63 - HISTOGRAM_PRECISION - __builtin_clzll(value | 1ULL << HISTOGRAM_PRECISION);
    histogram->buckets[(shift << HISTOGRAM_PRECISION) + (value >> shift)]++;
    histogram->count++;
    histogram->sum += value;
    if (value > histogram->maximum)
        histogram->maximum = value;
}

/* Leaves what was added since `earlier`, a copy of the same histogram. The maximum stays. */
void histogram_subtract(struct histogram *histogram, const struct histogram *earlier);

/* A value that at least `percent` of the values do not exceed. 0 if there are none. */
uint64_t histogram_percentile(const struct histogram *histogram, double percent);

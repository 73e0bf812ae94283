#include "tools/replay/histogram.h"

#include <math.h>

#include "dataplane/base/macros.h"

static uint64_t bucket_top(unsigned bucket)
{
    unsigned doubling = bucket >> HISTOGRAM_PRECISION;
    unsigned shift = doubling > 0 ? doubling - 1 : 0;
    uint64_t leading = bucket - (shift << HISTOGRAM_PRECISION);
    return (leading << shift) + ((1ULL << shift) - 1);
}

void histogram_subtract(struct histogram *histogram, const struct histogram *earlier)
{
    histogram->count -= earlier->count;
    histogram->sum -= earlier->sum;
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
        histogram->buckets[i] -= earlier->buckets[i];
}

uint64_t histogram_percentile(const struct histogram *histogram, double percent)
{
    uint64_t wanted = (uint64_t)fmax(1, ceil(percent * (double)histogram->count / 100));
    uint64_t seen = 0;
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += histogram->buckets[i];
        if (seen >= wanted)
            return MIN_OF(bucket_top(i), histogram->maximum);
    }
    return histogram->maximum;
}

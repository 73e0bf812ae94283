#include "tools/sim/retention/gaps.h"

static struct gap_band *band_of(struct gaps *gaps, uint64_t gap)
{
    return &gaps->bands[MIN_OF(gap / gaps->step, RETENTION_STEPS)];
}

static void add_use(struct gaps *gaps, uint64_t count, uint64_t gap, uint64_t bytes)
{
    struct gap_band *band = band_of(gaps, gap);
    band->uses += (double)count;
    band->used_bytes += (double)count * (double)bytes;
    gaps->requests += count;
}

void gaps_add_first_use(struct gaps *gaps, uint64_t count, uint64_t bytes)
{
    add_use(gaps, count, NEVER, bytes);
    gaps->objects += count;
}

void gaps_add_reuse(struct gaps *gaps, uint64_t count, uint64_t size, uint64_t gap, uint64_t bytes)
{
    gaps_add_rest(gaps, count, size, gap);
    add_use(gaps, count, gap, bytes);
}

void gaps_add_rest(struct gaps *gaps, uint64_t count, uint64_t size, uint64_t gap)
{
    struct gap_band *band = band_of(gaps, gap);
    double sizes = (double)count * (double)size;
    band->sizes += sizes;
    band->byte_seconds += sizes * (double)gap / SECOND;
}

struct usage gaps_evaluate(const void *context, unsigned steps)
{
    const struct gaps *gaps = context;
    double seconds = (double)gaps->duration / SECOND;
    double idle = (double)(steps * gaps->step) / SECOND;
    struct usage usage = {.requests = (double)gaps->requests / seconds};
    for (unsigned i = 0; i <= RETENTION_STEPS; i++) {
        const struct gap_band *band = &gaps->bands[i];
        usage.stored_bytes += (i < steps ? band->byte_seconds : band->sizes * idle) / seconds;
        if (i >= steps) {
            usage.misses += band->uses / seconds;
            usage.fetched_bytes += band->used_bytes / seconds;
        }
    }
    return usage;
}

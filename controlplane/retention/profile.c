#include "controlplane/retention/profile.h"

/* Two weeks, if a step is a day: enough to even out the days of the week. */
#define MEMORY_STEPS 14

/* A sample of fewer keys is not believed, unless it is of all keys. */
#define FEWEST_KEYS 64

/* A surge that coarsens the workers' sampling for less than this part of a step costs no keys. */
#define BLIND_PART (1.0 / 64)
#define RECOVERY_RATE (1.0 / 16)

static uint64_t threshold_of(unsigned level)
{
    return (1ULL << 32) >> level;
}

static double weight_of(unsigned level)
{
    return (double)(1ULL << level);
}

static uint64_t horizon_of(const struct profile *profile)
{
    uint64_t longest = RETENTION_STEPS * profile->step;
    return profile->now > longest ? profile->now - longest : 0;
}

void profile_init(struct profile *profile, uint64_t step, size_t max_keys, uint64_t now)
{
    *profile = (struct profile){
        .step = step, .max_keys = max_keys, .level = PROFILE_LEVELS, .now = now, .tallied = now};
    memset(profile->measured, PROFILE_LEVELS, sizeof(profile->measured));
}

void profile_release(struct profile *profile)
{
    last_uses_release(&profile->uses);
}

static void coarsen(struct profile *profile, unsigned level)
{
    profile->level = level;
    for (unsigned band = 0; band < RETENTION_STEPS; band++)
        profile->measured[band] = MAX_OF(profile->measured[band], level);
    last_uses_prune(&profile->uses, horizon_of(profile), threshold_of(level));
}

/* How many uses this one stands for in a band: none if the band's level lacks its key. */
static double weight_in(const struct profile *profile, unsigned band, uint64_t digest)
{
    unsigned level = profile->measured[band];
    return (uint32_t)digest < threshold_of(level) ? weight_of(level) : 0;
}

void profile_observe(struct profile *profile, const struct key_sample *sample, uint64_t now)
{
    while (profile->uses.count >= profile->max_keys - 1 && profile->level < PROFILE_LEVELS)
        coarsen(profile, profile->level + 1);
    if ((uint32_t)sample->digest >= threshold_of(profile->level))
        return;
    struct last_use *use = last_uses_enter(&profile->uses, sample->digest);
    if (!use)
        return;
    uint64_t band = use->size ? (now - use->time) / profile->step : RETENTION_STEPS;
    /* A stale copy gives no hit, but it is taken to be revalidated without its body. */
    bool is_fresh = band < RETENTION_STEPS && now < use->expires;
    if (band > 0 && band < RETENTION_STEPS) {
        double weight = weight_in(profile, band, sample->digest);
        profile->open.bands[band].hits += weight * is_fresh;
        profile->open.bands[band].saved_bytes += weight * sample->bytes;
    }
    double weight = weight_in(profile, 0, sample->digest);
    profile->open.traffic.misses += weight * (band > 0 || !is_fresh);
    profile->open.traffic.fetched_bytes += band > 0 ? weight * sample->bytes : 0;
    profile->open.traffic.real_misses += weight * !sample->hit;

    use->time = now;
    use->size = MAX_OF(sample->size, 1);
    if (!is_fresh)
        use->expires = now + sample->lifetime * SECOND;
}

void profile_advance(struct profile *profile, const struct profile_interval *interval, uint64_t now)
{
    double elapsed = (double)(now - profile->now);
    profile->now = now;
    if (profile->measured[0] < PROFILE_LEVELS) {
        profile->open.traffic.counted_requests += (double)interval->requests;
        profile->open.traffic.counted_misses += (double)interval->misses;
    }
    unsigned offered = 0;
    while (threshold_of(offered) > interval->threshold)
        offered++;
    if (offered > profile->level) {
        profile->blindness += elapsed;
        if (profile->blindness > BLIND_PART * (double)profile->step)
            coarsen(profile, offered);
        return;
    }
    profile->blindness = fmax(0, profile->blindness - RECOVERY_RATE * elapsed);
    /* A level that proves too fine is given up again, and the coarser ones lose nothing by it. */
    for (size_t keys = profile->uses.count; offered < profile->level; keys *= 2) {
        if (4 * keys >= profile->max_keys)
            break;
        profile->since[--profile->level] = now;
    }
}

bool profile_tally_is_due(const struct profile *profile)
{
    return profile->now - profile->tallied >= profile->step / PROFILE_TALLIES_IN_STEP;
}

static void close_band(struct profile *profile, unsigned index, double bytes, double seconds)
{
    /* However long the caller has stalled, it loses only a step's worth of evidence. */
    double factor = exp(-fmin(seconds * SECOND / (double)profile->step, 1) / MEMORY_STEPS);
    struct age_band *band = &profile->open.bands[index];
    band->seconds = factor * (band->seconds + seconds);
    band->byte_seconds = factor * (band->byte_seconds + bytes * seconds);
    band->hits *= factor;
    band->saved_bytes *= factor;
    if (index > 0)
        return;
    struct profile_traffic *traffic = &profile->open.traffic;
    traffic->misses *= factor;
    traffic->fetched_bytes *= factor;
    traffic->real_misses *= factor;
    traffic->counted_requests *= factor;
    traffic->counted_misses *= factor;
}

/* The finest level that knows every key of the band's age, if it has keys enough. */
static unsigned level_for(const struct profile *profile, unsigned band, const size_t *keys)
{
    unsigned level = profile->level;
    while (level < PROFILE_LEVELS &&
           profile->since[level] + (band + 1) * profile->step > profile->now)
        level++;
    return level == 0 || keys[level] >= FEWEST_KEYS ? level : PROFILE_LEVELS;
}

void profile_tally(struct profile *profile)
{
    last_uses_prune(&profile->uses, horizon_of(profile), threshold_of(profile->level));
    double bytes[RETENTION_STEPS] = {0};
    size_t keys[PROFILE_LEVELS + 1] = {0};
    for (size_t i = 0; i < profile->uses.capacity; i++) {
        const struct last_use *use = &profile->uses.places[i];
        if (!use->size)
            continue;
        uint64_t band = (MAX_OF(profile->now, use->time) - use->time) / profile->step;
        if (band < RETENTION_STEPS)
            bytes[band] += weight_in(profile, band, use->digest) * (double)use->size;
        for (unsigned level = profile->level; (uint32_t)use->digest < threshold_of(level); level++)
            keys[level]++;
    }
    double seconds = (double)(profile->now - profile->tallied) / SECOND;
    profile->tallied = profile->now;
    for (unsigned band = 0; band < RETENTION_STEPS; band++) {
        if (profile->measured[band] < PROFILE_LEVELS)
            close_band(profile, band, bytes[band], seconds);
        profile->measured[band] = level_for(profile, band, keys);
    }
    profile->sums = profile->open;
}

unsigned profile_reach(const struct profile *profile)
{
    unsigned steps = 0;
    while (steps < RETENTION_STEPS &&
           profile->sums.bands[steps].seconds * SECOND >= (double)profile->step)
        steps++;
    return steps;
}

struct usage profile_usage(const struct profile *profile, unsigned steps)
{
    const struct profile_traffic *traffic = &profile->sums.traffic;
    double seconds = profile->sums.bands[0].seconds;
    struct usage usage = {.requests = traffic->counted_requests / seconds,
                          .misses = traffic->misses / seconds,
                          .fetched_bytes = traffic->fetched_bytes / seconds};
    unsigned reach = profile_reach(profile);
    for (unsigned i = 0; i < MIN_OF(steps, reach); i++) {
        const struct age_band *band = &profile->sums.bands[i];
        usage.stored_bytes += band->byte_seconds / band->seconds;
        usage.misses = fmax(0, usage.misses - band->hits / band->seconds);
        usage.fetched_bytes = fmax(0, usage.fetched_bytes - band->saved_bytes / band->seconds);
    }
    /* A request may use many slices. The real cache shows how uses that miss become requests. */
    if (traffic->real_misses >= 1)
        usage.misses *= traffic->counted_misses / traffic->real_misses;
    return usage;
}

void profile_save(const struct profile *profile, struct packer *out)
{
    const struct profile_traffic *traffic = &profile->sums.traffic;
    pack_reals(out,
               (double[]){traffic->misses, traffic->fetched_bytes, traffic->real_misses,
                          traffic->counted_requests, traffic->counted_misses},
               5);
    for (const struct age_band *band = profile->sums.bands;
         band < profile->sums.bands + RETENTION_STEPS; band++)
        pack_reals(out,
                   (double[]){band->seconds, band->byte_seconds, band->hits, band->saved_bytes}, 4);
}

static double unpack_sum(struct unpacker *in)
{
    double sum = unpack_real(in);
    return unpack_require(in, sum >= 0) ? sum : 0;
}

void profile_load(struct profile *profile, struct unpacker *in)
{
    struct profile_traffic *traffic = &profile->sums.traffic;
    traffic->misses = unpack_sum(in);
    traffic->fetched_bytes = unpack_sum(in);
    traffic->real_misses = unpack_sum(in);
    traffic->counted_requests = unpack_sum(in);
    traffic->counted_misses = unpack_sum(in);
    for (struct age_band *band = profile->sums.bands; band < profile->sums.bands + RETENTION_STEPS;
         band++) {
        band->seconds = unpack_sum(in);
        band->byte_seconds = unpack_sum(in);
        band->hits = unpack_sum(in);
        band->saved_bytes = unpack_sum(in);
    }
}

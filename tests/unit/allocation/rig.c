#include "tests/unit/allocation/rig.h"

#include <criterion/criterion.h>

struct rig rig_make(enum allocation_policy policy, unsigned tenants, uint32_t slots)
{
    struct rig rig = {.scenario = scenario_create(), .random = random_seeded(7)};
    cr_assert(rig.scenario && tenants <= RIG_TENANTS);
    rig.scenario->real_cache = true;
    rig.scenario->params.settings.policy = policy;
    rig.scenario->params.tenant_count = tenants;
    rig.scenario->params.slots = slots;
    rig.scenario->duration = 50000000; /* bounds the objects held */
    return rig;
}

void rig_free(struct rig *rig)
{
    tenant_cache_destroy(rig->cache);
    allocator_destroy(rig->allocator);
    scenario_destroy(rig->scenario);
}

uint32_t rig_slots(const struct rig *rig, unsigned tenant)
{
    return allocator_slots(rig->allocator, tenant);
}

uint64_t rig_moved(const struct rig *rig)
{
    return allocator_cost(rig->allocator).perturbation_slots;
}

static void start(struct rig *rig)
{
    struct error error;
    struct allocator_params params = scenario_params(rig->scenario);
    rig->allocator = allocator_create(&params, &error);
    cr_assert(rig->allocator, "%s", error.message);
    uint32_t slots[RIG_TENANTS];
    for (unsigned i = 0; i < params.tenant_count; i++)
        slots[i] = rig_slots(rig, i);
    rig->cache = tenant_cache_create(rig->scenario, slots);
    cr_assert(rig->cache);
}

static void request(struct rig *rig, unsigned tenant, uint64_t object)
{
    const struct traffic *traffic = &rig->traffic[tenant];
    struct key_sample sample = {.digest = random_mix(object * RIG_TENANTS + tenant + 1),
                                .size = MAX_OF(traffic->size, 1),
                                .lifetime = traffic->lifetime ? traffic->lifetime : UINT32_MAX,
                                .tenant = tenant};
    if (traffic->mixed_sizes)
        sample.size = 1 + (sample.digest >> 32) % (2 * sample.size);
    sample.bytes = sample.size;
    bool storable = random_unit(&rig->random) >= traffic->uncacheable;
    if (storable) {
        /* An expired copy is as good as another object's. */
        struct request use = {.digest = random_mix(sample.digest + rig->seconds / sample.lifetime),
                              .size = sample.size,
                              .tenant = tenant};
        sample.hit = tenant_cache_use(rig->cache, &use) == OUTCOME_HIT &&
                     random_unit(&rig->random) >= traffic->bypassing;
    }
    struct tenant_figures *figures = &rig->figures[tenant];
    figures->requests++;
    figures->hits += sample.hit;
    figures->misses += !sample.hit;
    figures->uncacheable += !storable;
    figures->sent_bytes += sample.bytes;
    figures->upstream_bytes += sample.hit ? 0 : sample.bytes;
    if (storable && (uint32_t)sample.digest < rig->thresholds[tenant] &&
        random_unit(&rig->random) >= rig->sample_loss)
        allocator_observe(rig->allocator, &sample, 1);
}

static void play_second(struct rig *rig, unsigned tenant)
{
    const struct traffic *traffic = &rig->traffic[tenant];
    struct zipf zipf = zipf_make(traffic->exponent, MAX_OF(traffic->objects, 1));
    for (unsigned i = 0; i < traffic->rate; i++) {
        uint64_t object = rig->played[tenant]++;
        if (traffic->pattern == PATTERN_ZIPF)
            object = zipf_draw(&zipf, &rig->random);
        else if (traffic->pattern == PATTERN_LOOP)
            object %= traffic->objects;
        request(rig, tenant, object);
    }
}

static void step(struct rig *rig)
{
    const struct scenario *scenario = rig->scenario;
    const struct tenant_figures *cached = tenant_cache_figures(rig->cache);
    for (unsigned i = 0; i < scenario->params.tenant_count; i++) {
        rig->figures[i].used_bytes = cached[i].used_bytes;
        rig->figures[i].evictions = cached[i].evictions;
        rig->figures[i].refill_objects = cached[i].refill_objects;
        rig->figures[i].refill_bytes = cached[i].refill_bytes;
        rig->thresholds[i] = allocator_threshold(rig->allocator, i);
    }
    allocator_step(rig->allocator, rig->figures, ++rig->seconds * 1000000ULL);
    uint64_t held = 0;
    for (unsigned i = 0; i < scenario->params.tenant_count; i++) {
        uint32_t slots = rig_slots(rig, i);
        if (slots < scenario->tenants[i].min_slots || slots > scenario->tenants[i].max_slots)
            cr_assert_fail("tenant %u has %u slots at step %u", i, slots, rig->seconds);
        tenant_cache_resize(rig->cache, i, slots);
        held += slots;
    }
    if (held > scenario->params.slots)
        cr_assert_fail("the tenants hold too many slots at step %u", rig->seconds);
}

double rig_run(struct rig *rig, unsigned seconds)
{
    if (!rig->allocator)
        start(rig);
    uint64_t misses = allocator_cost(rig->allocator).nominal_requests;
    uint64_t requests = 0;
    while (seconds-- > 0) {
        for (unsigned i = 0; i < rig->scenario->params.tenant_count; i++) {
            play_second(rig, i);
            requests += rig->traffic[i].rate;
        }
        step(rig);
    }
    misses = allocator_cost(rig->allocator).nominal_requests - misses;
    return requests ? (double)misses / (double)requests : 0;
}

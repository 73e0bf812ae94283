#include "controlplane/core/retainer.h"

#include "controlplane/core/timeout.h"
#include "dataplane/base/log.h"
#include "dataplane/cache/idle.h"
#include "dataplane/sweep.h"

/* The number of the form that retainer_save writes, which docs/retention.md describes. */
#define FORM 1

#define LONGEST_TICK (100 * MILLISECOND)
#define LEARNERS_IN_TICK 4 /* that may do their longer work; then the other jobs get a turn */

/* Keys that the learners remember: in all, and the bounds on one's part. */
#define KEY_BUDGET 1048576
#define MAX_KEYS 32768

/* The sweep goes round so often in the shortest idle time, if that keeps within its speed limit. */
#define ROUNDS_IN_IDLE_TIME 32
#define LONGEST_ROUND (600 * SECOND)
#define POSITIONS_IN_SECOND 50000.0 /* on each worker: about a hundredth of its time */
#define SHORTEST_SWEEP 512

struct retainer {
    struct sweep sweep;
    bool is_sweeping;
    double owed; /* positions that the sweep has yet to go through */

    struct control *control;
    struct event *timer;
    uint64_t tick; /* NEVER while no tenant has retention */
    uint64_t ticked;
    unsigned count;
    unsigned learner_count;
    unsigned next_to_work;
    struct retained_tenant tenants[MAX_TENANTS];
};

static const struct retention_settings *settings_of(const struct retainer *retainer,
                                                    unsigned tenant)
{
    return &retainer->control->params.config->tenants[tenant].retention;
}

static void drop_learner(struct retained_tenant *tenant)
{
    if (tenant->learner)
        retention_learner_release(tenant->learner);
    free(tenant->learner);
    tenant->learner = NULL;
}

static void enforce(struct retainer *retainer, unsigned index)
{
    struct retained_tenant *tenant = &retainer->tenants[index];
    const struct retention_rule *rule = &settings_of(retainer, index)->rule;
    tenant->idle = rule->mode == RETENTION_FIXED ? rule->idle : 0;
    if (tenant->learner)
        tenant->idle = tenant->learner->steps * tenant->learner->profile.step;
    allocator_set_idle_time(retainer->control->params.allocator, index, tenant->idle);
}

static void on_swept(struct errand *errand)
{
    struct retainer *retainer = CONTAINER_OF(errand, struct retainer, sweep.errand);
    const struct dataplane_settings *settings = &retainer->control->params.config->dataplane;
    for (unsigned i = 0; i < retainer->count; i++) {
        const struct sweep_tenant *swept = &retainer->sweep.tenants[settings->tenants[i].id];
        retainer->tenants[i].dropped_objects += swept->objects;
        retainer->tenants[i].dropped_bytes += swept->bytes;
    }
    retainer->is_sweeping = false;
}

static void start_sweep(struct retainer *retainer, uint64_t round)
{
    const struct dataplane_settings *settings = &retainer->control->params.config->dataplane;
    struct sweep *sweep = &retainer->sweep;
    memset(sweep->tenants, 0, sizeof(sweep->tenants));
    for (unsigned i = 0; i < retainer->count; i++)
        sweep->tenants[settings->tenants[i].id] =
            (struct sweep_tenant){.idle = retainer->tenants[i].idle,
                                  .lead = idle_lead(settings->tenants[i].shortest_idle)};
    sweep->round = round;
    sweep->length = (uint32_t)retainer->owed;
    retainer->owed -= sweep->length;
    retainer->is_sweeping = true;
    errands_start(retainer->control->errands, &sweep->errand);
}

static void pace_sweep(struct retainer *retainer, uint64_t elapsed)
{
    uint64_t round = LONGEST_ROUND;
    for (unsigned i = 0; i < retainer->count; i++)
        if (retainer->tenants[i].idle)
            round = MIN_OF(round, retainer->tenants[i].idle / ROUNDS_IN_IDLE_TIME);
    double length = sweep_round_length(retainer->control->params.dataplane);
    double rate = fmin(length * SECOND / (double)round, POSITIONS_IN_SECOND);
    retainer->owed = fmin(retainer->owed + rate * (double)elapsed / SECOND,
                          fmin(length, POSITIONS_IN_SECOND)); /* what a stall may put by */
    if (retainer->owed >= fmin(SHORTEST_SWEEP, length) && !retainer->is_sweeping &&
        !retainer->control->is_stopping)
        start_sweep(retainer, (uint64_t)(length / rate * SECOND));
}

static uint64_t storable_growth(uint64_t count, uint64_t before, uint64_t uncacheable)
{
    return count - before - MIN_OF(uncacheable, count - before);
}

static void advance(struct retainer *retainer, unsigned index, uint64_t now)
{
    const struct control_params *params = &retainer->control->params;
    struct retained_tenant *tenant = &retainer->tenants[index];
    struct tenant_figures figures = dataplane_tenant_figures(params->dataplane, index);
    uint64_t uncacheable = figures.uncacheable - tenant->figures.uncacheable;
    struct profile_interval interval = {
        .threshold = allocator_threshold(params->allocator, index),
        .requests = storable_growth(figures.requests, tenant->figures.requests, uncacheable),
        .misses = storable_growth(figures.misses, tenant->figures.misses, uncacheable),
    };
    profile_advance(&tenant->learner->profile, &interval, now);
    tenant->figures = figures;
}

static void learn(struct retainer *retainer, uint64_t now)
{
    unsigned first = retainer->next_to_work;
    for (unsigned i = 0, worked = 0; i < retainer->count; i++) {
        unsigned index = (first + i) % retainer->count;
        struct retention_learner *learner = retainer->tenants[index].learner;
        if (!learner)
            continue;
        advance(retainer, index, now);
        if (worked < LEARNERS_IN_TICK &&
            retention_learner_work(learner, settings_of(retainer, index))) {
            worked++;
            retainer->next_to_work = index + 1;
            enforce(retainer, index);
        }
    }
}

static void on_tick(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct retainer *retainer = context;
    uint64_t now = clock_now();
    learn(retainer, now);
    pace_sweep(retainer, now - retainer->ticked);
    retainer->ticked = now;
    timeout_start(retainer->timer, retainer->tick);
}

void retainer_observe(void *context, const struct key_sample *samples, unsigned count)
{
    struct retainer *retainer = context;
    if (retainer->learner_count == 0)
        return;
    uint64_t now = clock_now();
    for (const struct key_sample *sample = samples; sample < samples + count; sample++)
        if (sample->tenant < retainer->count && retainer->tenants[sample->tenant].learner)
            profile_observe(&retainer->tenants[sample->tenant].learner->profile, sample, now);
}

/* Gives the tenant the learner that its settings ask for. One with the same step carries on. */
static void fit_learner(struct retainer *retainer, unsigned index)
{
    const struct control_params *params = &retainer->control->params;
    const struct retention_settings *settings = settings_of(retainer, index);
    struct retained_tenant *tenant = &retainer->tenants[index];
    bool learns = settings->rule.mode == RETENTION_LEARNED;
    if (learns && tenant->learner && tenant->learner->profile.step == settings->step) {
        retention_learner_reconsider(tenant->learner);
        return;
    }
    drop_learner(tenant);
    if (!learns)
        return;
    tenant->figures = dataplane_tenant_figures(params->dataplane, index);
    tenant->learner = malloc(sizeof(*tenant->learner));
    if (tenant->learner)
        retention_learner_init(tenant->learner, settings->step, MAX_KEYS, clock_now());
    else
        log_warning("no memory to learn the retention of tenant \"%s\"; it has none until a reload",
                    params->config->dataplane.tenants[index].name);
}

static void configure(struct retainer *retainer)
{
    retainer->count = retainer->control->params.config->tenant_count;
    retainer->learner_count = 0;
    uint64_t tick = NEVER;
    for (unsigned i = 0; i < retainer->count; i++) {
        fit_learner(retainer, i);
        enforce(retainer, i);
        if (retainer->tenants[i].idle)
            tick = MIN_OF(tick, LONGEST_TICK);
        if (retainer->tenants[i].learner) {
            retainer->learner_count++;
            tick = MIN_OF(tick, settings_of(retainer, i)->step / PROFILE_TALLIES_IN_STEP);
        }
    }
    for (unsigned i = 0; i < retainer->count; i++)
        if (retainer->tenants[i].learner)
            retainer->tenants[i].learner->profile.max_keys =
                MIN_OF(KEY_BUDGET / retainer->learner_count, MAX_KEYS);

    /* A running timer is left alone, or reloads in quick succession would keep it from firing. */
    retainer->tick = tick;
    if (tick == NEVER) {
        evtimer_del(retainer->timer);
    } else if (!evtimer_pending(retainer->timer, NULL)) {
        retainer->ticked = clock_now();
        timeout_start(retainer->timer, 0);
    }
}

struct retainer *retainer_create(struct control *control)
{
    struct retainer *retainer = aligned_alloc(CACHE_LINE, sizeof(*retainer));
    if (!retainer)
        return NULL;
    memset(retainer, 0, sizeof(*retainer));
    retainer->control = control;
    retainer->sweep.errand = (struct errand){.step = sweep_step, .done = on_swept};
    retainer->timer = evtimer_new(control->events, on_tick, retainer);
    if (!retainer->timer) {
        free(retainer);
        return NULL;
    }
    configure(retainer);
    return retainer;
}

void retainer_destroy(struct retainer *retainer)
{
    if (!retainer)
        return;
    for (unsigned i = 0; i < retainer->count; i++)
        drop_learner(&retainer->tenants[i]);
    event_free(retainer->timer);
    free(retainer);
}

void retainer_follow_reload(struct retainer *retainer, const int *former)
{
    struct retained_tenant old[MAX_TENANTS];
    memcpy(old, retainer->tenants, sizeof(old));
    for (unsigned i = 0; i < retainer->control->params.config->tenant_count; i++) {
        retainer->tenants[i] = former[i] < 0 ? (struct retained_tenant){0} : old[former[i]];
        if (former[i] >= 0)
            old[former[i]].learner = NULL;
    }
    for (unsigned i = 0; i < retainer->count; i++)
        drop_learner(&old[i]);
    configure(retainer);
}

const struct retained_tenant *retainer_tenant(const struct retainer *retainer, unsigned tenant)
{
    return &retainer->tenants[tenant];
}

void retainer_save(const struct control *control, struct packer *out)
{
    const struct retainer *retainer = control->retainer;
    if (retainer->learner_count == 0)
        return;
    pack_u32(out, FORM);
    pack_u32(out, retainer->learner_count);
    for (unsigned i = 0; i < retainer->count; i++) {
        if (retainer->tenants[i].learner) {
            pack_text(out, span_of(control->params.config->dataplane.tenants[i].name));
            retention_learner_save(retainer->tenants[i].learner, out);
        }
    }
}

static void adopt(struct retainer *retainer, struct span name,
                  const struct retention_learner *saved)
{
    const struct tenant_settings *tenants = retainer->control->params.config->dataplane.tenants;
    for (unsigned i = 0; i < retainer->count; i++) {
        struct retention_learner *learner = retainer->tenants[i].learner;
        if (learner && span_equals(name, span_of(tenants[i].name))) {
            retention_learner_inherit(learner, saved);
            enforce(retainer, i);
        }
    }
}

/* Without a retainer it only checks the bytes. */
static bool read_saved(struct retainer *retainer, struct span saved)
{
    struct unpacker in = {saved, false};
    unpack_require(&in, unpack_u32(&in) == FORM);
    for (uint32_t left = unpack_u32(&in); left > 0 && !in.failed; left--) {
        struct span name = unpack_text(&in);
        struct retention_learner learner;
        retention_learner_load(&learner, &in);
        if (retainer)
            adopt(retainer, name, &learner);
    }
    return unpack_require(&in, in.rest.length == 0);
}

int retainer_load(struct control *control, struct span saved, struct error *error)
{
    if (!read_saved(NULL, saved))
        return error_set(error, -EBADMSG, "the saved state of retention is unreadable");
    read_saved(control->retainer, saved);
    return 0;
}

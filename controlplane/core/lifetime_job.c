#include "controlplane/core/lifetime_job.h"

#include "controlplane/core/timeout.h"
#include "dataplane/base/log.h"
#include "dataplane/briefing.h"

#define FORM 1

/* Each of a slice's three tasks does its least, and goes on while its part of the time lasts. */
#define TASK_TIME 80
#define SAMPLE_BATCH 64
#define DECISION_BATCH 16
#define BUSY_PAUSE 250
#define IDLE_PAUSE (10 * MILLISECOND)

struct pupil {
    struct lifetime_learner *learner; /* NULL if the tenant does not learn */
    uint64_t enrolled;                /* earlier samples may be of a former holder of the id */
    uint32_t era;
    bool is_announced;
};

struct lifetime_job {
    struct control *control;
    struct event *timer;
    struct pupil pupils[MAX_TENANT_IDS];
    uint16_t ids[MAX_TENANTS]; /* of those that learn */
    unsigned id_count;
    uint32_t last_era;

    /* Each task takes up its round where it left off. */
    unsigned next_worker;
    unsigned next_to_decide;
    unsigned next_to_train;

    bool is_briefing;
    struct briefing briefing;
};

static const struct dataplane_settings *settings_of(const struct lifetime_job *job)
{
    return &job->control->params.config->dataplane;
}

static bool take_samples(struct lifetime_job *job, unsigned worker)
{
    struct route_sample samples[SAMPLE_BATCH];
    unsigned count =
        briefing_take_samples(job->control->params.dataplane, worker, samples, SAMPLE_BATCH);
    for (unsigned i = 0; i < count; i++) {
        const struct pupil *pupil = &job->pupils[samples[i].tenant];
        if (pupil->learner && samples[i].time >= pupil->enrolled)
            lifetime_observe(pupil->learner, &samples[i]);
    }
    return count == SAMPLE_BATCH;
}

static bool decide(struct lifetime_job *job, unsigned index)
{
    unsigned id = job->ids[index];
    struct pupil *pupil = &job->pupils[id];
    struct briefing *briefing = &job->briefing;
    if (job->is_briefing || briefing->count + DECISION_BATCH > BRIEFING_SIZE ||
        (pupil->is_announced && !lifetime_is_deciding(pupil->learner)))
        return false;
    /* A decision about no route is enough to tell the workers of the era. */
    struct route_decision decisions[DECISION_BATCH] = {0};
    unsigned count = pupil->is_announced
                         ? lifetime_decide(pupil->learner, clock_now(), decisions, DECISION_BATCH)
                         : 1;
    pupil->is_announced = true;
    for (unsigned i = 0; i < count; i++)
        briefing->items[briefing->count++] = (struct briefing_item){decisions[i], pupil->era, id};
    return true;
}

static bool train(struct lifetime_job *job, unsigned index)
{
    return lifetime_train(job->pupils[job->ids[index]].learner, clock_now());
}

/* Gives `count` members turns until none has more to do. Returns whether time ran out before. */
static bool take_turns(struct lifetime_job *job, bool (*task)(struct lifetime_job *, unsigned),
                       unsigned *next, unsigned count)
{
    uint64_t end = clock_now() + TASK_TIME;
    for (unsigned idle = 0; idle < count;) {
        *next = (*next + 1) % count;
        idle = task(job, *next) ? 0 : idle + 1;
        if (idle == 0 && clock_now() >= end)
            return true;
    }
    return false;
}

static void on_briefed(struct errand *errand)
{
    struct lifetime_job *job = CONTAINER_OF(errand, struct lifetime_job, briefing.errand);
    job->is_briefing = false;
    briefing_init(&job->briefing);
    timeout_start(job->timer, BUSY_PAUSE);
}

static void on_timer(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct lifetime_job *job = context;
    if (job->id_count == 0 || job->control->is_stopping)
        return;
    bool is_busy = take_turns(job, take_samples, &job->next_worker, settings_of(job)->worker_count);
    is_busy |= take_turns(job, decide, &job->next_to_decide, job->id_count);
    if (!job->is_briefing && job->briefing.count > 0) {
        job->is_briefing = true;
        errands_start(job->control->errands, &job->briefing.errand);
    }
    is_busy |= take_turns(job, train, &job->next_to_train, job->id_count);
    event_base_update_cache_time(job->control->events);
    timeout_start(job->timer, is_busy ? BUSY_PAUSE : IDLE_PAUSE);
}

static void enrol(struct lifetime_job *job, unsigned id, struct lifetime_learner *learner)
{
    lifetime_destroy(job->pupils[id].learner);
    job->pupils[id] = (struct pupil){learner, clock_now(), .era = ++job->last_era};
}

struct naming {
    const struct dataplane *dataplane;
    unsigned id;
};

static uint64_t digest_of(const void *context, struct span name)
{
    const struct naming *naming = context;
    return briefing_route_of(naming->dataplane, naming->id, name);
}

static struct lifetime_learner *load_learner(const struct lifetime_job *job, unsigned tenant,
                                             struct unpacker *in)
{
    const struct control_params *params = &job->control->params;
    struct naming naming = {params->dataplane, settings_of(job)->tenants[tenant].id};
    return lifetime_load(&params->config->tenants[tenant].learning, clock_now(), in,
                         &(struct route_namer){digest_of, &naming});
}

/* What a learner knows passes to one with other settings just as it would over a restart. */
static struct lifetime_learner *successor_of(const struct lifetime_job *job, unsigned tenant,
                                             const struct lifetime_learner *old)
{
    struct packer out = {0};
    lifetime_save(old, clock_now(), LIFETIME_MAX_ROUTES, &out);
    struct lifetime_learner *learner =
        load_learner(job, tenant, &(struct unpacker){bytes_span(&out.bytes), out.failed});
    bytes_release(&out.bytes);
    return learner;
}

static void follow_tenant(struct lifetime_job *job, unsigned tenant)
{
    const struct tenant_settings *settings = &settings_of(job)->tenants[tenant];
    const struct lifetime_settings *wanted = &job->control->params.config->tenants[tenant].learning;
    const struct lifetime_learner *old = job->pupils[settings->id].learner;
    if (!old || !lifetime_same_settings(lifetime_settings_of(old), wanted)) {
        struct lifetime_learner *heir = old ? successor_of(job, tenant, old) : NULL;
        enrol(job, settings->id, heir ? heir : lifetime_create(wanted, clock_now()));
    }
    if (job->pupils[settings->id].learner)
        job->ids[job->id_count++] = settings->id;
    else
        log_error("out of memory for the lifetimes of tenant \"%s\"; lower its "
                  "lifetime_learning.routes, and reload",
                  settings->name);
}

void lifetime_job_reconfigure(struct lifetime_job *job)
{
    const struct dataplane_settings *settings = settings_of(job);
    for (unsigned i = 0; i < job->id_count; i++) {
        int tenant = dataplane_tenant_index(job->control->params.dataplane, job->ids[i]);
        if (tenant < 0 || !settings->tenants[tenant].learns_lifetime)
            enrol(job, job->ids[i], NULL);
    }
    job->id_count = 0;
    for (unsigned tenant = 0; tenant < settings->tenant_count; tenant++)
        if (settings->tenants[tenant].learns_lifetime)
            follow_tenant(job, tenant);
    timeout_start(job->timer, 0);
}

struct lifetime_job *lifetime_job_create(struct control *control)
{
    struct lifetime_job *job = calloc(1, sizeof(*job));
    if (!job)
        return NULL;
    job->control = control;
    job->briefing.errand.done = on_briefed;
    briefing_init(&job->briefing);
    job->timer = evtimer_new(control->events, on_timer, job);
    if (!job->timer) {
        free(job);
        return NULL;
    }
    lifetime_job_reconfigure(job);
    return job;
}

void lifetime_job_destroy(struct lifetime_job *job)
{
    if (!job)
        return;
    for (unsigned i = 0; i < job->id_count; i++)
        lifetime_destroy(job->pupils[job->ids[i]].learner);
    timeout_free(job->timer);
    free(job);
}

const struct lifetime_learner *lifetime_job_learner(const struct lifetime_job *job, unsigned tenant)
{
    return job->pupils[settings_of(job)->tenants[tenant].id].learner;
}

void lifetime_job_save(const struct control *control, struct packer *out)
{
    const struct lifetime_job *job = control->lifetimes;
    if (job->id_count == 0)
        return;
    pack_u32(out, FORM);
    pack_u32(out, job->id_count);
    for (unsigned tenant = 0; tenant < settings_of(job)->tenant_count; tenant++) {
        const struct lifetime_learner *learner = lifetime_job_learner(job, tenant);
        if (!learner)
            continue;
        struct packer part = {0};
        lifetime_save(learner, clock_now(), LIFETIME_MAX_ROUTES / job->id_count, &part);
        pack_text(out, span_of(settings_of(job)->tenants[tenant].name));
        pack_text(out, bytes_span(&part.bytes));
        out->failed |= part.failed;
        bytes_release(&part.bytes);
    }
}

/* The index of the tenant of this name, if it learns; else -1. */
static int find_pupil(const struct lifetime_job *job, struct span name)
{
    for (unsigned tenant = 0; tenant < settings_of(job)->tenant_count; tenant++)
        if (span_equals(name, span_of(settings_of(job)->tenants[tenant].name)))
            return lifetime_job_learner(job, tenant) ? (int)tenant : -1;
    return -1;
}

/* Fills `loaded`, by tenant. */
static int load_all(const struct lifetime_job *job, struct unpacker *in,
                    struct lifetime_learner **loaded, struct error *error)
{
    if (unpack_u32(in) != FORM)
        return error_set(error, -EINVAL, "the model of lifetimes is of an unknown form");
    for (uint32_t left = unpack_u32(in); left > 0 && !in->failed; left--) {
        int tenant = find_pupil(job, unpack_text(in));
        struct unpacker part = {.rest = unpack_text(in)};
        if (tenant < 0 || !unpack_require(in, !loaded[tenant]))
            continue;
        loaded[tenant] = load_learner(job, tenant, &part);
        if (!loaded[tenant] && !part.failed)
            return error_set(error, -ENOMEM, "out of memory for the model of lifetimes");
        unpack_require(in, !part.failed && part.rest.length == 0);
    }
    if (!unpack_require(in, in->rest.length == 0))
        return error_set(error, -EINVAL, "the model of lifetimes is damaged");
    return 0;
}

int lifetime_job_load(struct control *control, struct span saved, struct error *error)
{
    struct lifetime_job *job = control->lifetimes;
    struct lifetime_learner *loaded[MAX_TENANTS] = {0};
    int result = load_all(job, &(struct unpacker){.rest = saved}, loaded, error);
    for (unsigned tenant = 0; tenant < settings_of(job)->tenant_count; tenant++) {
        if (result < 0)
            lifetime_destroy(loaded[tenant]);
        else if (loaded[tenant])
            enrol(job, settings_of(job)->tenants[tenant].id, loaded[tenant]);
    }
    return result;
}

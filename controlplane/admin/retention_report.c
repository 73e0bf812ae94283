#include "controlplane/admin/retention_report.h"

#include "controlplane/admin/json.h"
#include "controlplane/admin/verdict.h"
#include "controlplane/core/retainer.h"
#include "dataplane/cache/idle.h"

/* In one answer. Any other tenant's curve can be asked for by its name. */
#define MOST_CURVES 8

static const char *const mode_names[] = {
    [RETENTION_OFF] = "off", [RETENTION_FIXED] = "fixed", [RETENTION_LEARNED] = "learned"};

static const struct config_tenant *config_of(const struct control *control, unsigned tenant)
{
    return &control->params.config->tenants[tenant];
}

static json_t *with_rule(json_t *row, const struct control *control, unsigned tenant)
{
    uint64_t idle = retainer_tenant(control->retainer, tenant)->idle;
    row = with_text(row, "mode", mode_names[config_of(control, tenant)->retention.rule.mode]);
    return idle ? with_seconds(row, "idle_seconds", idle) : with(row, "idle_seconds", json_null());
}

static json_t *describe_time(const struct retention_learner *learner, const struct prices *prices,
                             unsigned steps)
{
    struct bill bill;
    if (!retention_learner_expect(learner, prices, steps, &bill))
        return json_null();
    json_t *row = with_seconds(json_object(), "idle_seconds", steps * learner->profile.step);
    row = with_real(row, "cost", bill.cost);
    row = with_real(row, "storage_cost", bill.storage_cost);
    row = with_real(row, "transfer_cost", bill.transfer_cost);
    row = with_real(row, "hit_ratio", bill.hit_ratio);
    return with_real(row, "stored_bytes", profile_usage(&learner->profile, steps).stored_bytes);
}

static json_t *describe_learning(const struct retention_learner *learner,
                                 const struct retention_settings *settings, bool has_curve)
{
    unsigned reach = profile_reach(&learner->profile);
    json_t *row = with_text(json_object(), "region", settings->prices.region);
    row = with_real(row, "min_hit_ratio", settings->min_hit_ratio);
    row = with_seconds(row, "step_seconds", learner->profile.step);
    row = with_count(row, "measured_steps", reach);
    row = with_count(row, "sampled_keys", learner->profile.uses.count);
    row = WITH_FIGURE(row, learner, searches);
    row = WITH_FIGURE(row, learner, evaluations);
    json_t *expected = describe_time(learner, &settings->prices, learner->steps);
    json_t *curve = has_curve ? json_array() : json_null();
    for (unsigned steps = 1; has_curve && json_is_object(expected) && steps <= reach; steps++)
        curve = appended(curve, describe_time(learner, &settings->prices, steps));
    return with(with(row, "expected", expected), "curve", curve);
}

static json_t *describe_tenant(const struct control *control, unsigned index, unsigned *curves)
{
    const struct config_tenant *config = config_of(control, index);
    const struct retained_tenant *tenant = retainer_tenant(control->retainer, index);
    json_t *row = with_text(json_object(), "name", config->settings.name);
    row = with_rule(row, control, index);
    row = WITH_FIGURE(row, tenant, dropped_objects);
    row = WITH_FIGURE(row, tenant, dropped_bytes);
    if (!tenant->learner)
        return with(row, "learning", json_null());
    return with(row, "learning",
                describe_learning(tenant->learner, &config->retention, ++*curves <= MOST_CURVES));
}

int retention_get(const struct call *call, struct error *error)
{
    int only = -1;
    if (json_object_get(call->arguments, "tenant") && (only = call_tenant(call, error)) < 0)
        return only;
    json_t *tenants = json_array();
    unsigned curves = 0;
    for (unsigned i = 0; i < call->control->params.config->tenant_count; i++)
        if (only < 0 || (unsigned)only == i)
            tenants = appended(tenants, describe_tenant(call->control, i, &curves));
    call_answer(call->request, with(json_object(), "tenants", tenants));
    return 0;
}

json_t *retention_explain(const struct control *control, unsigned tenant,
                          const struct inspection *inspection, uint64_t now)
{
    uint64_t idle = retainer_tenant(control->retainer, tenant)->idle;
    if (!idle)
        return json_null();
    uint64_t unused = NEVER; /* of the variant that was used last */
    for (unsigned i = 0; i < inspection->count; i++) {
        uint64_t time = idle_time(inspection->sightings[i].object, now);
        if (verdict_counts(inspection, &inspection->sightings[i]))
            unused = MIN_OF(unused, time);
    }
    json_t *row = with_rule(json_object(), control, tenant);
    if (unused == NEVER)
        return with(with(row, "unused_seconds", json_null()), "left_seconds", json_null());
    row = with_seconds(row, "unused_seconds", unused);
    return with_seconds(row, "left_seconds", idle - MIN_OF(unused, idle));
}

#define RETENTION_METRICS(X)                                                                       \
    X(idle_seconds, GAUGE, "How long an unused object is kept")                                    \
    X(dropped_objects, TOTAL, "Objects and slices dropped for being unused")                       \
    X(dropped_bytes, TOTAL, "Bytes that they occupied")                                            \
    X(searches, TOTAL, "Searches for the cheapest idle time")                                      \
    X(measured_seconds, GAUGE, "The longest idle time that the learner has evidence about")        \
    X(expected_cost, GAUGE, "The cost of 100,000 requests that the learner expects")               \
    X(expected_hit_ratio, GAUGE, "The hit ratio that the learner expects")

/* One tenant's. NaN for one that it does not have. */
struct readings {
#define X(name, kind, help) double name;
    RETENTION_METRICS(X)
#undef X
};

static struct readings readings_of(const struct control *control, unsigned index)
{
    const struct retained_tenant *tenant = retainer_tenant(control->retainer, index);
    const struct retention_learner *learner = tenant->learner;
    struct bill bill = {.cost = NAN, .hit_ratio = NAN};
    if (learner)
        retention_learner_expect(learner, &config_of(control, index)->retention.prices,
                                 learner->steps, &bill);
    return (struct readings){
        .idle_seconds = (double)tenant->idle / SECOND,
        .dropped_objects = (double)tenant->dropped_objects,
        .dropped_bytes = (double)tenant->dropped_bytes,
        .searches = learner ? (double)learner->searches : NAN,
        .measured_seconds =
            learner ? (double)(profile_reach(&learner->profile) * learner->profile.step) / SECOND
                    : NAN,
        .expected_cost = bill.cost,
        .expected_hit_ratio = bill.hit_ratio,
    };
}

static void add_samples(struct metrics *metrics, const struct control *control, size_t offset)
{
    for (unsigned i = 0; i < control->params.config->tenant_count; i++) {
        if (!retainer_tenant(control->retainer, i)->idle)
            continue;
        struct readings readings = readings_of(control, i);
        double reading = *(const double *)((const char *)&readings + offset);
        if (!isnan(reading))
            metrics_real(metrics, LABELS("tenant", config_of(control, i)->settings.name), reading);
    }
}

void retention_metrics(struct metrics *metrics, const struct control *control)
{
#define X(name, kind, help)                                                                        \
    metrics_family(metrics, "retention_" #name, COUNTER_##kind, help);                             \
    add_samples(metrics, control, offsetof(struct readings, name));
    RETENTION_METRICS(X)
#undef X
}

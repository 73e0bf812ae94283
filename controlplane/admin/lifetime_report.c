#include "controlplane/admin/lifetime_report.h"

#include "controlplane/admin/json.h"
#include "controlplane/core/lifetime_job.h"
#include "dataplane/briefing.h"

static const struct tenant_settings *tenant_at(const struct control *control, unsigned tenant)
{
    return &control->params.config->dataplane.tenants[tenant];
}

/* Moves `*tenant` on to the first from there that has a learner. NULL if there is none. */
static const struct lifetime_learner *next_learner(const struct control *control, unsigned *tenant)
{
    for (; *tenant < control->params.config->tenant_count; ++*tenant) {
        const struct lifetime_learner *learner = lifetime_job_learner(control->lifetimes, *tenant);
        if (learner)
            return learner;
    }
    return NULL;
}

static json_t *with_settings(json_t *object, const struct control *control, unsigned tenant)
{
    const struct lifetime_settings *settings = &control->params.config->tenants[tenant].learning;
    object = with_flag(object, "shadow", tenant_at(control, tenant)->learns_in_shadow);
    object = with_text(object, "reward", lifetime_reward_names[settings->reward]);
    object = with_real(object, "stale_price", settings->stale_price);
    object = with_real(object, "time_price", settings->time_price);
    object = with_seconds(object, "ceiling_seconds", settings->ceiling);
    return with_real(object, "time_scale", settings->time_scale);
}

static json_t *describe_learner(const struct control *control, unsigned tenant,
                                const struct lifetime_learner *learner)
{
    struct lifetime_figures figures = lifetime_figures_of(learner);
    json_t *row = with_text(json_object(), "name", tenant_at(control, tenant)->name);
    row = with_flag(with_settings(row, control, tenant), "ready", figures.is_ready);
#define X(name, kind, help) row = WITH_FIGURE(row, &figures, name);
    LIFETIME_FIGURES(X)
#undef X
    row = with_count(row, "expected_hits", (uint64_t)figures.expected_hits);
    row = with_count(row, "expected_stale", (uint64_t)figures.expected_stale);
    json_t *actions = json_object();
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
        actions =
            with_count(actions, lifetime_action_names[action], figures.routes_by_action[action]);
    return with(row, "routes_by_action", actions);
}

int lifetime_report_get(const struct call *call, struct error *error UNUSED)
{
    json_t *rows = json_array();
    const struct lifetime_learner *learner;
    for (unsigned tenant = 0; (learner = next_learner(call->control, &tenant)); tenant++)
        rows = appended(rows, describe_learner(call->control, tenant, learner));
    call_answer(call->request, with(json_object(), "tenants", rows));
    return 0;
}

/* A family with one sample for each learner: the figure at `offset`. */
static void write_family(struct metrics *metrics, const struct control *control,
                         struct counter_info family, size_t offset, bool is_real)
{
    const struct lifetime_learner *learner;
    metrics_family(metrics, family.name, family.kind, family.help);
    for (unsigned tenant = 0; (learner = next_learner(control, &tenant)); tenant++) {
        struct lifetime_figures figures = lifetime_figures_of(learner);
        const void *figure = (const char *)&figures + offset;
        const char *const *labels = LABELS("tenant", tenant_at(control, tenant)->name);
        if (is_real)
            metrics_real(metrics, labels, *(const double *)figure);
        else
            metrics_count(metrics, labels, *(const uint64_t *)figure);
    }
}

void lifetime_report_metrics(struct metrics *metrics, const struct control *control)
{
#define X(name, kind, help)                                                                        \
    write_family(metrics, control, (struct counter_info){"lifetime_" #name, COUNTER_##kind, help}, \
                 offsetof(struct lifetime_figures, name),                                          \
                 _Generic((struct lifetime_figures){0}.name, double                                \
                          : true, default                                                          \
                          : false));
    LIFETIME_FIGURES(X)
    X(expected_hits, TOTAL, "Hits that the decisions were expected to bring")
    X(expected_stale, TOTAL, "Those of them that were expected to be stale")
#undef X

    const struct lifetime_learner *learner;
    metrics_family(metrics, "lifetime_decided_routes", COUNTER_GAUGE, "Routes, by their action");
    for (unsigned tenant = 0; (learner = next_learner(control, &tenant)); tenant++) {
        struct lifetime_figures figures = lifetime_figures_of(learner);
        const char *name = tenant_at(control, tenant)->name;
        for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
            metrics_count(metrics, LABELS("tenant", name, "action", lifetime_action_names[action]),
                          figures.routes_by_action[action]);
    }
    metrics_family(metrics, "lifetime_shadow", COUNTER_GAUGE, "1 if decisions are only reported");
    for (unsigned tenant = 0; next_learner(control, &tenant); tenant++)
        metrics_count(metrics, LABELS("tenant", tenant_at(control, tenant)->name),
                      tenant_at(control, tenant)->learns_in_shadow);
}

static json_t *describe_features(const struct lifetime_features *features)
{
    json_t *object = with_count(json_object(), "requests", (uint64_t)features->requests);
    object = with_real(object, "origin_milliseconds", features->origin_milliseconds);
    object = with_real(object, "hit_rate", features->hit_rate);
    object = with_real(object, "miss_rate", features->miss_rate);
    object = with_real(object, "requests_a_minute", features->requests_a_minute);
    object = with_real(object, "recency", features->recency);
    return with_real(object, "change_rate", features->change_rate);
}

static json_t *with_route(json_t *row, const struct lifetime_view *view)
{
    bool is_decided = view->has_decision;
    row = with(row, "route", json_of_bytes(view->name));
    row = with_flag(row, "route_is_cut", view->is_name_cut);
    row = with(row, "features", describe_features(&view->features));
    row = WITH_FIGURE(row, view, revalidations);
    row = WITH_FIGURE(row, view, changes);
    row = with_text(row, "action", is_decided ? lifetime_action_names[view->action] : NULL);
    row = with_count(row, "lifetime_seconds", view->lifetime);
    row = with_real(row, "confidence", is_decided ? view->confidence : NAN);
    row = with_real(row, "expected_hit_ratio", view->expected.hits);
    return with_real(row, "expected_stale_ratio", view->expected.stale);
}

json_t *lifetime_report_url(const struct control *control, unsigned tenant, struct span url)
{
    const struct lifetime_learner *learner = lifetime_job_learner(control->lifetimes, tenant);
    if (!learner)
        return json_null();
    uint64_t route =
        briefing_route_of(control->params.dataplane, tenant_at(control, tenant)->id, url);
    struct lifetime_view view;
    bool is_known = lifetime_view_route(learner, route, clock_now(), &view);
    return with(with_settings(json_object(), control, tenant), "route",
                is_known ? with_route(json_object(), &view) : json_null());
}

struct candidate {
    uint64_t requests;
    unsigned tenant;
    uint32_t index;
};

/* The best so far, in room for twice as many as are wanted. */
struct shortlist {
    struct candidate *candidates;
    unsigned count;
    unsigned limit;
    uint64_t threshold;
};

static int busier_first(const void *a, const void *b)
{
    uint64_t first = ((const struct candidate *)a)->requests;
    uint64_t second = ((const struct candidate *)b)->requests;
    return (first < second) - (first > second);
}

static void prune(struct shortlist *list)
{
    qsort(list->candidates, list->count, sizeof(*list->candidates), busier_first);
    if (list->count > list->limit) {
        list->count = list->limit;
        list->threshold = list->candidates[list->count - 1].requests + 1;
    }
}

static void gather(struct shortlist *list, unsigned tenant, const struct lifetime_learner *learner)
{
    uint64_t count = lifetime_figures_of(learner).routes;
    for (uint32_t index = 0; index < count; index++) {
        uint64_t requests = lifetime_requests_at(learner, index);
        if (requests >= list->threshold)
            list->candidates[list->count++] = (struct candidate){requests, tenant, index};
        if (list->count == 2 * list->limit)
            prune(list);
    }
}

json_t *lifetime_report_popular(const struct control *control, int id, unsigned limit,
                                uint64_t threshold)
{
    struct shortlist list = {calloc(limit, 2 * sizeof(struct candidate)), 0, limit, threshold};
    if (!list.candidates)
        return NULL;
    const struct lifetime_learner *learner;
    for (unsigned tenant = 0; (learner = next_learner(control, &tenant)); tenant++)
        if (id < 0 || tenant_at(control, tenant)->id == id)
            gather(&list, tenant, learner);
    prune(&list);

    json_t *rows = json_array();
    for (const struct candidate *best = list.candidates; best < list.candidates + list.count;
         best++) {
        learner = lifetime_job_learner(control->lifetimes, best->tenant);
        struct lifetime_view view = lifetime_view_at(learner, best->index, clock_now());
        json_t *row = with_text(json_object(), "tenant", tenant_at(control, best->tenant)->name);
        rows = appended(rows, with_route(row, &view));
    }
    free(list.candidates);
    return rows;
}

#include "controlplane/admin/parents_report.h"

#include <stdio.h>

#include "controlplane/admin/json.h"

#define URL_SIZE 320

/* A NaN is a figure that is not known yet. */
struct parent_figures {
    char url[URL_SIZE];
    double up;
    double q;
    double latency_seconds;
    double in_flight;
    double requests;
    double answers;
    double hits;
    double failures;
    double loops;
};

#define FIGURE(name, kind, help)                                                                   \
    {                                                                                              \
#name, "parent_" #name, offsetof(struct parent_figures, name), COUNTER_##kind, help        \
    }

static const struct figure {
    const char *name;
    const char *metric;
    size_t offset;
    enum counter_kind kind;
    const char *help;
} figures[] = {
    FIGURE(up, GAUGE, "0 while the parent is left out for its failures, else 1"),
    FIGURE(q, GAUGE, "The learned worth of asking the parent, from -500 to 500"),
    FIGURE(latency_seconds, GAUGE, "The recent time from a request to its response's head"),
    FIGURE(in_flight, GAUGE, "Requests that wait for the parent's response"),
    FIGURE(requests, TOTAL, "Attempts to ask the parent"),
    FIGURE(answers, TOTAL, "Responses of the parent that were used"),
    FIGURE(hits, TOTAL, "Those that came from its cache"),
    FIGURE(failures, TOTAL, "Attempts that the parent failed"),
    FIGURE(loops, TOTAL, "Requests that the parent had seen before"),
};

static double value_of(const struct parent_figures *parent, const struct figure *figure)
{
    return *(const double *)((const char *)parent + figure->offset);
}

static struct parent_figures figures_of(const struct parent_group *group, unsigned index)
{
    const struct origin_address *address = &group->addresses[index];
    const struct router_parent *parent = group->router->parents[index];
    double latency = SHARED_GET(parent->latency);
    struct parent_figures result = {
        .up = !router_parent_is_down(parent),
        .q = SHARED_GET(parent->samples) > 0 ? round(10 * SHARED_GET(parent->q)) / 10 : NAN,
        .latency_seconds = latency > 0 ? round(latency) / SECOND : NAN,
        .in_flight = (double)SHARED_GET(parent->in_flight),
        .requests = (double)SHARED_GET(parent->requests),
        .answers = (double)SHARED_GET(parent->answers),
        .hits = (double)SHARED_GET(parent->hits),
        .failures = (double)SHARED_GET(parent->failures),
        .loops = (double)SHARED_GET(parent->loops),
    };
    snprintf(result.url, sizeof(result.url),
             strchr(address->host, ':') ? "%s://[%s]:%u" : "%s://%s:%u",
             address->is_secure ? "https" : "http", address->host, address->port);
    return result;
}

static json_t *report_parent(const struct parent_group *group, unsigned index)
{
    struct parent_figures parent = figures_of(group, index);
    json_t *report = with_text(json_object(), "url", parent.url);
    report = with_text(report, "health", !parent.up ? "down" : isnan(parent.q) ? "unknown" : "up");
    report = with_real(report, "q", parent.q);
    report = with_real(report, "latency_seconds", parent.latency_seconds);
    report = with_count(report, "in_flight", (uint64_t)parent.in_flight);
    for (const struct figure *figure = figures; figure < figures + COUNT_OF(figures); figure++)
        if (figure->kind == COUNTER_TOTAL)
            report = with_count(report, figure->name, (uint64_t)value_of(&parent, figure));
    return report;
}

static json_t *report_tenant(const struct tenant_settings *tenant)
{
    const struct parent_group *group = &tenant->origins.parents;
    json_t *parents = json_array();
    for (unsigned i = 0; i < group->count; i++)
        parents = appended(parents, report_parent(group, i));
    json_t *report = with_text(json_object(), "name", tenant->name);
    report = with_text(report, "policy", router_policy_names[group->policy]);
    report = with_count(report, "fetches", SHARED_GET(group->router->tenant->decisions));
    report = with_count(report, "fallbacks", SHARED_GET(group->router->tenant->fallbacks));
    return with(report, "parents", parents);
}

int parents_get(const struct call *call, struct error *error)
{
    const struct dataplane_settings *settings = &call->control->params.config->dataplane;
    bool wants_all = !json_object_get(call->arguments, "tenant");
    int wanted = wants_all ? 0 : call_tenant(call, error);
    if (wanted < 0)
        return wanted;
    json_t *tenants = json_array();
    for (unsigned i = 0; i < settings->tenant_count; i++)
        if (settings->tenants[i].origins.parents.count > 0 && (wants_all || (int)i == wanted))
            tenants = appended(tenants, report_tenant(&settings->tenants[i]));
    call_answer(call->request, with(json_object(), "tenants", tenants));
    return 0;
}

static void add_samples(struct metrics *metrics, const struct tenant_settings *tenant,
                        const struct figure *figure)
{
    for (unsigned i = 0; i < tenant->origins.parents.count; i++) {
        struct parent_figures parent = figures_of(&tenant->origins.parents, i);
        const char *const *labels = LABELS("tenant", tenant->name, "parent", parent.url);
        double value = value_of(&parent, figure);
        if (figure->kind == COUNTER_TOTAL)
            metrics_count(metrics, labels, (uint64_t)value);
        else if (!isnan(value))
            metrics_real(metrics, labels, value);
    }
}

void parents_metrics(struct metrics *metrics, const struct control *control)
{
    const struct dataplane_settings *settings = &control->params.config->dataplane;
    const struct tenant_settings *end = settings->tenants + settings->tenant_count;
    for (const struct figure *figure = figures; figure < figures + COUNT_OF(figures); figure++) {
        metrics_family(metrics, figure->metric, figure->kind, figure->help);
        for (const struct tenant_settings *tenant = settings->tenants; tenant < end; tenant++)
            add_samples(metrics, tenant, figure);
    }
    metrics_family(metrics, "parent_fallbacks", COUNTER_TOTAL,
                   "Fetches that went on to the origins because no parent answered");
    for (const struct tenant_settings *tenant = settings->tenants; tenant < end; tenant++)
        if (tenant->origins.parents.count > 0)
            metrics_count(metrics, LABELS("tenant", tenant->name),
                          SHARED_GET(tenant->origins.parents.router->tenant->fallbacks));
}

#include "controlplane/admin/scrape.h"

#include <stdlib.h>

#include "controlplane/accesslog/writer.h"
#include "controlplane/admin/lifetime_report.h"
#include "controlplane/admin/metrics.h"
#include "controlplane/admin/parents_report.h"
#include "controlplane/admin/retention_report.h"
#include "controlplane/admin/snapshot_report.h"
#include "controlplane/core/drain.h"
#include "controlplane/core/reloader.h"
#include "dataplane/base/clock.h"

static const char *name_of(const struct control *control, unsigned tenant)
{
    return control->params.config->dataplane.tenants[tenant].name;
}

static void add_single(struct metrics *metrics, const char *name, enum counter_kind kind,
                       const char *help, uint64_t value)
{
    metrics_family(metrics, name, kind, help);
    metrics_count(metrics, NULL, value);
}

static void daemon_metrics(struct metrics *metrics, const struct control *control)
{
    const struct config *config = control->params.config;
    metrics_family(metrics, "info", COUNTER_GAUGE, "Always 1; its labels describe the daemon");
    metrics_count(metrics,
                  LABELS("version", BERTH_VERSION, "name", config->dataplane.serve.name, "policy",
                         allocation_policy_names[config->allocator.settings.policy]),
                  1);
    metrics_family(metrics, "uptime_seconds", COUNTER_GAUGE, "Time since the daemon started");
    metrics_real(metrics, NULL, (double)(clock_now() - control->started) / SECOND);
    struct error reason;
    add_single(metrics, "healthy", COUNTER_GAUGE, "1 if /healthz passes",
               drain_check_health(control->drain, &reason) == 0);
    add_single(metrics, "draining", COUNTER_GAUGE, "1 during a drain", drain_is_on(control->drain));
    add_single(metrics, "hugepages", COUNTER_GAUGE, "1 if the cache is in hugepages",
               control->params.has_hugepages);
}

static void reload_metrics(struct metrics *metrics, const struct control *control)
{
    const struct reload_figures *figures = reloader_figures(control->reloader);
    metrics_family(metrics, "reloads", COUNTER_TOTAL, "Reloads of the configuration");
    metrics_count(metrics, LABELS("result", "succeeded"), figures->succeeded);
    metrics_count(metrics, LABELS("result", "failed"), figures->failed);
    add_single(metrics, "last_reload_failed", COUNTER_GAUGE, "1 if the latest reload failed",
               figures->last_error.message[0] != '\0');
}

static void access_log_metrics(struct metrics *metrics, const struct control *control)
{
    struct access_log_figures figures = access_log_figures(control->access_log);
    add_single(metrics, "access_log_written", COUNTER_TOTAL, "Access log lines written",
               figures.written);
    add_single(metrics, "access_log_lost", COUNTER_TOTAL,
               "Access log lines that the file did not take", figures.lost);
}

static void allocation_metrics(struct metrics *metrics, const struct control *control)
{
    const struct config *config = control->params.config;
    const struct allocator *allocator = control->params.allocator;
    add_single(metrics, "slots", COUNTER_GAUGE, "Slots in the cache", config->allocator.slots);
    add_single(metrics, "slot_bytes", COUNTER_GAUGE, "The size of a slot",
               config->allocator.slot_bytes);
    add_single(metrics, "allocation_steps", COUNTER_TOTAL, "Steps that the allocator has taken",
               allocator_steps(allocator));

    struct allocation_cost cost = allocator_cost(allocator);
    add_single(metrics, "cost_nominal_requests", COUNTER_TOTAL,
               "Requests sent upstream, up to the latest step", cost.nominal_requests);
    add_single(metrics, "cost_nominal_bytes", COUNTER_TOTAL,
               "Bytes fetched from upstream, up to the latest step", cost.nominal_bytes);
    add_single(metrics, "cost_perturbation_slots", COUNTER_TOTAL,
               "Slots that tenants have gained by moves", cost.perturbation_slots);
    add_single(metrics, "cost_perturbation_bytes", COUNTER_TOTAL,
               "Bytes fetched into slots gained by moves, up to the latest step",
               cost.perturbation_bytes);

    metrics_family(metrics, "tenant_slots", COUNTER_GAUGE, "Slots that the tenant has");
    for (unsigned tenant = 0; tenant < config->tenant_count; tenant++)
        metrics_count(metrics, LABELS("tenant", name_of(control, tenant)),
                      allocator_slots(allocator, tenant));
    metrics_family(metrics, "tenant_pinned", COUNTER_GAUGE, "1 if its slots are pinned");
    for (unsigned tenant = 0; tenant < config->tenant_count; tenant++)
        metrics_count(metrics, LABELS("tenant", name_of(control, tenant)),
                      allocator_is_pinned(allocator, tenant));
}

#define TENANT_FIGURE(name, kind, help)                                                            \
    {                                                                                              \
        {"tenant_" #name, COUNTER_##kind, help}, offsetof(struct tenant_figures, name)             \
    }

static const struct {
    struct counter_info info;
    size_t offset;
} traffic_figures[] = {
    TENANT_FIGURE(requests, TOTAL, "Requests: hits and misses"),
    TENANT_FIGURE(hits, TOTAL, "Requests answered from the store, or from another's fetch"),
    TENANT_FIGURE(misses, TOTAL, "Requests sent upstream"),
    TENANT_FIGURE(uncacheable, TOTAL, "Misses that could not be stored"),
    TENANT_FIGURE(sent_bytes, TOTAL, "Bytes of bodies sent to clients"),
    TENANT_FIGURE(upstream_bytes, TOTAL, "Bytes of bodies fetched from upstream"),
    TENANT_FIGURE(used_bytes, GAUGE, "Memory that the tenant's objects occupy"),
    TENANT_FIGURE(objects, GAUGE, "Objects in the store"),
    TENANT_FIGURE(evictions, TOTAL, "Objects evicted"),
    TENANT_FIGURE(refill_objects, TOTAL, "Objects fetched into slots gained by moves"),
    TENANT_FIGURE(refill_bytes, TOTAL, "Bytes fetched into slots gained by moves"),
};

/* Each tenant is read once, so that its figures agree with each other. */
static void traffic_metrics(struct metrics *metrics, const struct control *control)
{
    unsigned count = control->params.config->tenant_count;
    struct tenant_figures *figures = calloc(count, sizeof(*figures));
    if (!figures) {
        metrics->has_failed = true;
        return;
    }
    for (unsigned tenant = 0; tenant < count; tenant++)
        figures[tenant] = dataplane_tenant_figures(control->params.dataplane, tenant);
    for (unsigned i = 0; i < COUNT_OF(traffic_figures); i++) {
        const struct counter_info *info = &traffic_figures[i].info;
        metrics_family(metrics, info->name, info->kind, info->help);
        for (unsigned tenant = 0; tenant < count; tenant++)
            metrics_count(metrics, LABELS("tenant", name_of(control, tenant)),
                          *(uint64_t *)((char *)&figures[tenant] + traffic_figures[i].offset));
    }
    free(figures);
}

static void response_metrics(struct metrics *metrics, const struct control *control)
{
    static const char *const classes[STATUS_CLASSES] = {"1xx", "2xx", "3xx", "4xx", "5xx"};
    const struct dataplane *dataplane = control->params.dataplane;
    unsigned count = control->params.config->tenant_count;
    metrics_family(metrics, "tenant_responses", COUNTER_TOTAL, "Responses, by class of status");
    for (unsigned tenant = 0; tenant < count; tenant++) {
        struct tenant_responses responses = dataplane_tenant_responses(dataplane, tenant);
        for (unsigned i = 0; i < STATUS_CLASSES; i++)
            metrics_count(metrics, LABELS("tenant", name_of(control, tenant), "code", classes[i]),
                          responses.classes[i]);
    }
    metrics_histogram_family(metrics, "tenant_response_seconds",
                             "Time from a request's head to its response's head");
    for (unsigned tenant = 0; tenant < count; tenant++) {
        struct tenant_responses responses = dataplane_tenant_responses(dataplane, tenant);
        const char *name = name_of(control, tenant);
        metrics_latencies(metrics, LABELS("tenant", name, "result", "hit"), &responses.hits);
        metrics_latencies(metrics, LABELS("tenant", name, "result", "miss"), &responses.misses);
    }
}

static void worker_metrics(struct metrics *metrics, const struct control *control)
{
    const struct dataplane *dataplane = control->params.dataplane;
    unsigned workers = control->params.config->dataplane.worker_count, count;
    const struct counter_info *table = dataplane_counter_table(&count);
    uint64_t *values = calloc((size_t)workers * count, sizeof(*values));
    if (!values) {
        metrics->has_failed = true;
        return;
    }
    char numbers[MAX_WORKERS][12];
    metrics_family(metrics, "worker_silence_seconds", COUNTER_GAUGE,
                   "Time since the worker began its latest turn");
    for (unsigned worker = 0; worker < workers; worker++) {
        snprintf(numbers[worker], sizeof(numbers[worker]), "%u", worker);
        dataplane_read_counters(dataplane, worker, &values[(size_t)worker * count]);
        metrics_real(metrics, LABELS("worker", numbers[worker]),
                     (double)dataplane_worker_silence(dataplane, worker) / SECOND);
    }
    for (unsigned i = 0; i < count; i++) {
        metrics_family(metrics, table[i].name, table[i].kind, table[i].help);
        for (unsigned worker = 0; worker < workers; worker++)
            metrics_count(metrics, LABELS("worker", numbers[worker]), values[worker * count + i]);
    }
    free(values);
}

// clang-format off
static void (*const sources[])(struct metrics *metrics, const struct control *control) = {
    daemon_metrics,
    reload_metrics,
    snapshot_metrics,
    access_log_metrics,
    allocation_metrics,
    retention_metrics,
    lifetime_report_metrics,
    traffic_metrics,
    response_metrics,
    parents_metrics,
    worker_metrics,
};
// clang-format on

int scrape_get(const struct call *call, struct error *error)
{
    struct evbuffer *body = evhttp_request_get_output_buffer(call->request);
    struct metrics metrics;
    metrics_begin(&metrics, body);
    for (unsigned i = 0; i < COUNT_OF(sources); i++)
        sources[i](&metrics, call->control);
    for (unsigned i = 0; i < COUNT_OF(admin_counter_table); i++) {
        const struct counter_info *info = &admin_counter_table[i];
        add_single(&metrics, info->name, info->kind, info->help,
                   ((const uint64_t *)call->counters)[i]);
    }
    if (metrics_end(&metrics) < 0) {
        evbuffer_drain(body, evbuffer_get_length(body));
        return error_set(error, -ENOMEM, "out of memory");
    }
    call_send(call->request, HTTP_OK, "text/plain; version=0.0.4; charset=utf-8");
    return 0;
}

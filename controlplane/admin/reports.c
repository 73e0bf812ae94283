#include "controlplane/admin/reports.h"

#include <stdlib.h>

#include "controlplane/accesslog/writer.h"
#include "controlplane/admin/call.h"
#include "controlplane/admin/json.h"
#include "controlplane/admin/snapshot_report.h"
#include "controlplane/core/drain.h"
#include "controlplane/core/reloader.h"

static json_t *tenant_name(const struct control *control, uint32_t tenant)
{
    if (tenant == ALLOCATION_SPARE)
        return json_null();
    return json_string(control->params.config->dataplane.tenants[tenant].name);
}

static json_t *tenant_share(const struct control *control, unsigned tenant)
{
    json_t *row = with(json_object(), "name", tenant_name(control, tenant));
    return with_count(row, "slots", allocator_slots(control->params.allocator, tenant));
}

static json_t *tenant_summary(const struct control *control, unsigned tenant,
                              const struct tenant_figures *figures)
{
    json_t *row = tenant_share(control, tenant);
    row = WITH_FIGURE(row, figures, used_bytes);
    row = WITH_FIGURE(row, figures, objects);
    row = WITH_FIGURE(row, figures, requests);
    row = WITH_FIGURE(row, figures, hits);
    return WITH_FIGURE(row, figures, misses);
}

static json_t *tenant_details(const struct control *control, unsigned tenant)
{
    struct tenant_figures figures = dataplane_tenant_figures(control->params.dataplane, tenant);
    json_t *row = tenant_summary(control, tenant, &figures);
    row = WITH_FIGURE(row, &figures, uncacheable);
    row = WITH_FIGURE(row, &figures, sent_bytes);
    row = WITH_FIGURE(row, &figures, upstream_bytes);
    row = WITH_FIGURE(row, &figures, evictions);
    row = WITH_FIGURE(row, &figures, refill_objects);
    row = WITH_FIGURE(row, &figures, refill_bytes);
    struct tenant_responses responses =
        dataplane_tenant_responses(control->params.dataplane, tenant);
    row = with_count(row, "client_errors", responses.classes[3]);
    row = with_count(row, "server_errors", responses.classes[4]);
    return with(row, "pinned",
                json_boolean(allocator_is_pinned(control->params.allocator, tenant)));
}

static json_t *each_tenant(const struct control *control,
                           json_t *(*describe)(const struct control *, unsigned))
{
    json_t *rows = json_array();
    for (unsigned tenant = 0; tenant < control->params.config->tenant_count; tenant++)
        rows = appended(rows, describe(control, tenant));
    return rows;
}

static json_t *named_counters(const struct counter_info *table, unsigned count,
                              const uint64_t *values)
{
    json_t *counters = json_object();
    for (unsigned i = 0; i < count; i++)
        counters = with_count(counters, table[i].name, values[i]);
    return counters;
}

static json_t *with_counters(json_t *status, const struct control *control)
{
    const struct dataplane_settings *settings = &control->params.config->dataplane;
    unsigned count;
    const struct counter_info *table = dataplane_counter_table(&count);
    uint64_t *totals = calloc(2 * (size_t)count, sizeof(*totals));
    if (!totals)
        return with(status, "counters", NULL);
    uint64_t *values = totals + count;
    json_t *workers = json_array();
    for (unsigned worker = 0; worker < settings->worker_count; worker++) {
        dataplane_read_counters(control->params.dataplane, worker, values);
        for (unsigned i = 0; i < count; i++)
            totals[i] += values[i];
        json_t *row = with_count(json_object(), "cpu", settings->worker_cpus[worker]);
        workers = appended(workers, with(row, "counters", named_counters(table, count, values)));
    }
    status = with(status, "counters", named_counters(table, count, totals));
    free(totals);
    return with(status, "workers", workers);
}

static json_t *with_division(json_t *object, const struct control *control)
{
    const struct allocator_params *params = &control->params.config->allocator;
    object = with(object, "policy", json_string(allocation_policy_names[params->settings.policy]));
    object = with_count(object, "slots", params->slots);
    return with_count(object, "slot_bytes", params->slot_bytes);
}

static json_t *with_health(json_t *status, const struct control *control)
{
    struct error reason;
    bool is_healthy = drain_check_health(control->drain, &reason) == 0;
    status = with_flag(status, "healthy", is_healthy);
    status = with_text(status, "reason", is_healthy ? NULL : reason.message);
    status = with_flag(status, "draining", drain_is_on(control->drain));
    return with_count(status, "connections", drain_connections_left(control->drain));
}

static json_t *describe_reloads(const struct control *control, bool is_trusted)
{
    const struct reload_figures *figures = reloader_figures(control->reloader);
    const char *message = figures->last_error.message;
    json_t *reloads = WITH_FIGURE(json_object(), figures, succeeded);
    reloads = WITH_FIGURE(reloads, figures, failed);
    reloads = with_flag(reloads, "last_failed", *message);
    return with(reloads, "last_error",
                *message && is_trusted ? call_printable(message) : json_null());
}

static json_t *describe_access_log(const struct control *control)
{
    struct access_log_figures figures = access_log_figures(control->access_log);
    json_t *log = with_flag(json_object(), "enabled", control->params.config->access_log);
    log = WITH_FIGURE(log, &figures, written);
    log = WITH_FIGURE(log, &figures, lost);
    return with_count(log, "dropped",
                      dataplane_counter(control->params.dataplane, "access_log_dropped"));
}

json_t *report_status(const struct control *control, const struct admin_counters *counters,
                      bool is_trusted)
{
    json_t *status = json_pack("{s:s, s:s, s:b}", "version", BERTH_VERSION, "name",
                               control->params.config->dataplane.serve.name, "hugepages",
                               control->params.has_hugepages);
    status = with_seconds(status, "uptime_seconds", clock_now() - control->started);
    status = with_flag(status, "trusted", is_trusted);
    status = with_health(status, control);
    status = with(status, "reloads", describe_reloads(control, is_trusted));
    status = with(status, "snapshots", report_snapshots(control, is_trusted));
    status = with(status, "access_log", describe_access_log(control));
    status = with(status, "admin",
                  named_counters(admin_counter_table, COUNT_OF(admin_counter_table),
                                 (const uint64_t *)counters));
    status = with_division(status, control);
    status = with(status, "tenants", each_tenant(control, tenant_details));
    return with_counters(status, control);
}

static json_t *describe_cost(const struct allocation_cost *cost)
{
    json_t *object = WITH_FIGURE(json_object(), cost, nominal_requests);
    object = WITH_FIGURE(object, cost, nominal_bytes);
    object = WITH_FIGURE(object, cost, perturbation_slots);
    return WITH_FIGURE(object, cost, perturbation_bytes);
}

json_t *report_allocation(const struct control *control)
{
    /* The ledger ends at the latest step. Summed afresh, the cost agrees with the rows below it. */
    struct allocation_cost cost = {
        .perturbation_slots = allocator_cost(control->params.allocator).perturbation_slots};
    json_t *tenants = json_array();
    for (unsigned tenant = 0; tenant < control->params.config->tenant_count; tenant++) {
        struct tenant_figures figures = dataplane_tenant_figures(control->params.dataplane, tenant);
        cost.nominal_requests += figures.misses;
        cost.nominal_bytes += figures.upstream_bytes;
        cost.perturbation_bytes += figures.refill_bytes;
        tenants = appended(tenants, tenant_summary(control, tenant, &figures));
    }
    json_t *report = with_division(json_object(), control);
    report = with_count(report, "step", allocator_steps(control->params.allocator));
    report = with(report, "cost", describe_cost(&cost));
    return with(report, "tenants", tenants);
}

static json_t *describe_step(const struct control *control, const struct allocation_step *step)
{
    json_t *slots = json_array();
    for (unsigned tenant = 0; tenant < control->params.config->tenant_count; tenant++)
        slots = appended(slots, json_integer(step->slots[tenant]));
    json_t *row = WITH_FIGURE(json_object(), step, step);
    row = with_seconds(row, "time", step->time);
    row = WITH_FIGURE(row, step, requests);
    row = with(row, "cost", describe_cost(&step->cost));
    return with(row, "slots", slots);
}

json_t *report_history(const struct control *control, uint32_t limit)
{
    const struct allocator *allocator = control->params.allocator;
    unsigned age = 0;
    while (age < limit && allocator_history(allocator, age))
        age++;
    json_t *steps = json_array();
    while (age-- > 0)
        steps = appended(steps, describe_step(control, allocator_history(allocator, age)));
    return with(with(json_object(), "tenants", each_tenant(control, tenant_name)), "steps", steps);
}

static json_t *describe_move(const struct control *control, const struct allocation_move *move)
{
    json_t *row = WITH_FIGURE(json_object(), move, step);
    row = with_seconds(row, "time", move->time);
    row = with(row, "from", tenant_name(control, move->from));
    row = with(row, "to", tenant_name(control, move->to));
    row = WITH_FIGURE(row, move, slots);
    row = with(row, "reason", json_string(allocation_reason_names[move->reason]));
    row = with_real(row, "expected_gain", move->expected_gain);
    row = with_real(row, "expected_cost", move->expected_cost);
    row = with_real(row, "observed_gain", move->settled ? move->observed_gain : NAN);
    return with_real(row, "observed_cost", move->settled ? move->observed_cost : NAN);
}

json_t *report_moves(const struct control *control, uint32_t limit)
{
    const struct allocator *allocator = control->params.allocator;
    unsigned age = 0;
    while (age < limit && allocator_move(allocator, age))
        age++;
    json_t *moves = json_array();
    while (age-- > 0)
        moves = appended(moves, describe_move(control, allocator_move(allocator, age)));
    const char *unit = allocation_objective_names[allocator_unit(allocator)];
    return with(with(json_object(), "unit", json_string(unit)), "moves", moves);
}

static json_t *tenant_curve(const struct control *control, unsigned tenant)
{
    struct allocation_curve_point points[ALLOCATION_CURVE_POINTS];
    unsigned count = allocator_curve(control->params.allocator, tenant, points);
    json_t *curve = json_array();
    for (unsigned i = 0; i < count; i++) {
        json_t *point = WITH_FIGURE(json_object(), &points[i], slots);
        point = with_real(point, "miss_ratio", points[i].miss_ratio);
        curve = appended(curve, with_real(point, "byte_miss_ratio", points[i].byte_miss_ratio));
    }
    return with(tenant_share(control, tenant), "curve", curve);
}

json_t *report_curves(const struct control *control)
{
    json_t *report = with_division(json_object(), control);
    return with(report, "tenants", each_tenant(control, tenant_curve));
}

#include "controlplane/admin/handlers.h"

#include "controlplane/admin/json.h"
#include "controlplane/admin/reports.h"
#include "controlplane/core/drain.h"
#include "controlplane/core/purger.h"
#include "controlplane/core/reloader.h"
#include "dataplane/base/log.h"

#define DEFAULT_LIMIT 100
#define LONGEST_CHECK_PERIOD (60 * SECOND)

int handle_status(const struct call *call, struct error *error UNUSED)
{
    call_answer(call->request, report_status(call->control, call->counters, call->is_trusted));
    return 0;
}

int handle_allocation(const struct call *call, struct error *error UNUSED)
{
    call_answer(call->request, report_allocation(call->control));
    return 0;
}

int handle_curves(const struct call *call, struct error *error UNUSED)
{
    call_answer(call->request, report_curves(call->control));
    return 0;
}

static int get_latest(const struct call *call, json_t *(*report)(const struct control *, uint32_t),
                      struct error *error)
{
    uint32_t limit = DEFAULT_LIMIT;
    if (call_number(call, "limit", &limit, error) < 0)
        return -EINVAL;
    call_answer(call->request, report(call->control, limit));
    return 0;
}

int handle_history(const struct call *call, struct error *error)
{
    return get_latest(call, report_history, error);
}

int handle_moves(const struct call *call, struct error *error)
{
    return get_latest(call, report_moves, error);
}

static const char *name_of(const struct call *call, int tenant)
{
    return call->control->params.config->dataplane.tenants[tenant].name;
}

int handle_pin(const struct call *call, struct error *error)
{
    int tenant = call_tenant(call, error);
    if (tenant < 0)
        return tenant;
    if (!json_object_get(call->arguments, "slots"))
        return error_set(error, -EINVAL, "\"slots\" is missing; say how many the tenant keeps");
    uint32_t slots = 0;
    if (call_number(call, "slots", &slots, error) < 0)
        return -EINVAL;
    if (allocator_pin(call->control->params.allocator, tenant, slots, error) < 0)
        return -ERANGE;
    log_info("pinned tenant \"%s\" at %u slots", name_of(call, tenant), slots);
    steering_push(call->control->steering);
    return handle_allocation(call, error);
}

int handle_unpin(const struct call *call, struct error *error)
{
    int tenant = call_tenant(call, error);
    if (tenant < 0)
        return tenant;
    if (allocator_unpin(call->control->params.allocator, tenant, error) < 0)
        return -ERANGE;
    log_info("unpinned tenant \"%s\"", name_of(call, tenant));
    steering_push(call->control->steering);
    return handle_allocation(call, error);
}

/* The request outlives a client that has hung up: libevent frees it when it is answered. */
static void on_purged(void *request, uint64_t objects)
{
    call_answer(request, json_pack("{s:I}", "purged", (json_int_t)objects));
}

static void on_purge_failed(void *request, const struct error *error)
{
    call_refuse(request, HTTP_SERVUNAVAIL, error->message);
}

int handle_purge(const struct call *call, struct error *error)
{
    const char *url, *prefix, *name, *tag;
    if (call_text(call, "url", &url, error) < 0 || call_text(call, "prefix", &prefix, error) < 0 ||
        call_text(call, "tenant", &name, error) < 0 || call_text(call, "tag", &tag, error) < 0)
        return -EINVAL;
    if (!!url + !!prefix + !!name != 1 || (tag && !name))
        return error_set(error, -EINVAL,
                         "give one of \"url\", \"prefix\" and \"tenant\"; only \"tenant\" may have "
                         "a \"tag\" with it");

    struct purge_request order = {
        .done = on_purged, .failed = on_purge_failed, .context = call->request};
    if (name) {
        int tenant = call_tenant(call, error);
        if (tenant < 0)
            return tenant;
        order.scope = tag ? PURGE_SCOPE_TAG : PURGE_SCOPE_TENANT;
        order.tenant = tenant;
        order.subject = tag;
    } else {
        order.scope = url ? PURGE_SCOPE_URL : PURGE_SCOPE_PREFIX;
        order.subject = url ? url : prefix;
    }
    return purger_start(call->control, &order, error);
}

static void on_reloaded(void *request, int result, const struct error *error)
{
    if (error)
        call_refuse(request, result == -EINVAL ? HTTP_BADREQUEST : HTTP_SERVUNAVAIL,
                    error->message);
    else
        call_answer(request, json_pack("{s:b}", "reloaded", true));
}

int handle_reload(const struct call *call, struct error *error UNUSED)
{
    reloader_start(call->control->reloader, on_reloaded, call->request);
    return 0;
}

int handle_health(const struct call *call, struct error *error)
{
    call->watch->last_check = clock_now();
    bool is_healthy = drain_check_health(call->control->drain, error) == 0;
    json_t *report = with_flag(json_object(), "healthy", is_healthy);
    if (is_healthy)
        call_answer(call->request, report);
    else
        call_send_document(call->request, HTTP_SERVUNAVAIL,
                           with_text(report, "reason", error->message));
    return 0;
}

int handle_drain(const struct call *call, struct error *error UNUSED)
{
    const struct health_watch *watch = call->watch;
    bool is_on = drain_is_on(call->control->drain);
    uint64_t now = clock_now(), since = is_on ? watch->drain_began : now;
    json_t *report = with_flag(json_object(), "draining", is_on);
    report = with_seconds(report, "draining_seconds", now - since);
    report = with_count(report, "connections", drain_connections_left(call->control->drain));
    bool is_watched = watch->last_check > 0 && watch->last_check + LONGEST_CHECK_PERIOD > since;
    call_answer(call->request, with_flag(report, "watched", is_watched));
    return 0;
}

int handle_begin_drain(const struct call *call, struct error *error)
{
    if (!drain_is_on(call->control->drain))
        call->watch->drain_began = clock_now();
    drain_set(call->control->drain, true);
    return handle_drain(call, error);
}

int handle_cancel_drain(const struct call *call, struct error *error)
{
    drain_set(call->control->drain, false);
    return handle_drain(call, error);
}

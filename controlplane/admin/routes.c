#include "controlplane/admin/routes.h"

#include "controlplane/admin/reports.h"
#include "controlplane/core/purger.h"
#include "controlplane/core/reloader.h"
#include "dataplane/base/log.h"

#define DEFAULT_LIMIT 100

struct endpoint {
    const char *path;
    bool changes_state; /* then it takes POST, and otherwise GET or HEAD */
    /* Either answers the call and returns 0, or fails. */
    int (*handle)(const struct call *call, struct error *error);
    const char *arguments[5];
};

static int get_status(const struct call *call, struct error *error UNUSED)
{
    call_answer(call->request, report_status(call->control));
    return 0;
}

static int get_allocation(const struct call *call, struct error *error UNUSED)
{
    call_answer(call->request, report_allocation(call->control));
    return 0;
}

static int get_curves(const struct call *call, struct error *error UNUSED)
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

static int get_history(const struct call *call, struct error *error)
{
    return get_latest(call, report_history, error);
}

static int get_moves(const struct call *call, struct error *error)
{
    return get_latest(call, report_moves, error);
}

static const char *name_of(const struct call *call, int tenant)
{
    return call->control->params.config->dataplane.tenants[tenant].name;
}

static int post_pin(const struct call *call, struct error *error)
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
    return get_allocation(call, error);
}

static int post_unpin(const struct call *call, struct error *error)
{
    int tenant = call_tenant(call, error);
    if (tenant < 0)
        return tenant;
    if (allocator_unpin(call->control->params.allocator, tenant, error) < 0)
        return -ERANGE;
    log_info("unpinned tenant \"%s\"", name_of(call, tenant));
    steering_push(call->control->steering);
    return get_allocation(call, error);
}

/* The request outlives a client that has hung up: libevent frees it when it is answered. */
static void on_purged(void *request, uint64_t objects)
{
    call_answer(request, json_pack("{s:I}", "purged", (json_int_t)objects));
}

static int post_purge(const struct call *call, struct error *error)
{
    const char *url, *prefix, *name, *tag;
    if (call_text(call, "url", &url, error) < 0 || call_text(call, "prefix", &prefix, error) < 0 ||
        call_text(call, "tenant", &name, error) < 0 || call_text(call, "tag", &tag, error) < 0)
        return -EINVAL;
    if (!!url + !!prefix + !!name != 1 || (tag && !name))
        return error_set(error, -EINVAL,
                         "give one of \"url\", \"prefix\" and \"tenant\"; only \"tenant\" may have "
                         "a \"tag\" with it");

    struct purge_request order = {.done = on_purged, .context = call->request};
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

static int post_reload(const struct call *call, struct error *error UNUSED)
{
    reloader_start(call->control->reloader, on_reloaded, call->request);
    return 0;
}

static const struct endpoint endpoints[] = {
    {"/v1/status", false, get_status, {NULL}},
    {"/v1/alloc", false, get_allocation, {NULL}},
    {"/v1/alloc/history", false, get_history, {"limit"}},
    {"/v1/alloc/why", false, get_moves, {"limit"}},
    {"/v1/alloc/curves", false, get_curves, {NULL}},
    {"/v1/alloc/pin", true, post_pin, {"tenant", "slots"}},
    {"/v1/alloc/unpin", true, post_unpin, {"tenant"}},
    {"/v1/purge", true, post_purge, {"url", "prefix", "tenant", "tag"}},
    {"/v1/reload", true, post_reload, {NULL}},
};

static const struct endpoint *find_endpoint(struct evhttp_request *request)
{
    const struct evhttp_uri *target = evhttp_request_get_evhttp_uri(request);
    const char *path = target ? evhttp_uri_get_path(target) : NULL;
    for (unsigned i = 0; path && i < COUNT_OF(endpoints); i++)
        if (strcmp(path, endpoints[i].path) == 0)
            return &endpoints[i];
    return NULL;
}

static bool allows_method(const struct endpoint *endpoint, const struct evhttp_request *request)
{
    unsigned allowed = endpoint->changes_state ? EVHTTP_REQ_POST : EVHTTP_REQ_GET | EVHTTP_REQ_HEAD;
    return evhttp_request_get_command(request) & allowed;
}

static int status_for(int code)
{
    switch (code) {
    case -EINVAL:
        return HTTP_BADREQUEST;
    case -ENOENT:
        return HTTP_NOTFOUND;
    case -ERANGE:
        return HTTP_CONFLICT;
    default:
        return HTTP_SERVUNAVAIL;
    }
}

void routes_dispatch(struct control *control, struct evhttp_request *request)
{
    const struct endpoint *endpoint = find_endpoint(request);
    if (!endpoint) {
        call_refuse(request, HTTP_NOTFOUND, "no such path; try /v1/status or /v1/alloc");
        return;
    }
    if (!allows_method(endpoint, request)) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "Allow",
                          endpoint->changes_state ? "POST" : "GET, HEAD");
        call_refuse(request, HTTP_BADMETHOD,
                    endpoint->changes_state ? "use POST for this path" : "use GET for this path");
        return;
    }
    struct call call = {.control = control, .request = request};
    struct error error;
    int result = call_read_arguments(&call, endpoint->arguments, &error);
    if (result == 0)
        result = endpoint->handle(&call, &error);
    if (result < 0)
        call_refuse(request, status_for(result), error.message);
    json_decref(call.arguments);
}

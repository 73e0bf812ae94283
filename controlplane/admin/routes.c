#include "controlplane/admin/routes.h"

#include "controlplane/admin/access.h"
#include "controlplane/admin/dashboard.h"
#include "controlplane/admin/explain.h"
#include "controlplane/admin/handlers.h"
#include "controlplane/admin/lifetime_report.h"
#include "controlplane/admin/parents_report.h"
#include "controlplane/admin/popular.h"
#include "controlplane/admin/retention_report.h"
#include "controlplane/admin/scrape.h"
#include "controlplane/admin/snapshot_report.h"
#include "dataplane/serve/tenants.h"

enum access {
    ACCESS_PROBE,   /* GET, for anyone, under any Host and ahead of other calls */
    ACCESS_PUBLIC,  /* GET */
    ACCESS_PRIVATE, /* GET, for the trusted */
    ACCESS_CHANGE,  /* POST, for the trusted */
};

struct endpoint {
    const char *path; /* a pattern */
    enum access access;
    call_handler *handle;
    const char *arguments[5];
};

static const struct endpoint endpoints[] = {
    {"/", ACCESS_PUBLIC, dashboard_get, {NULL}},
    {DASHBOARD_FOLDER "*", ACCESS_PUBLIC, dashboard_get, {NULL}},
    {"/healthz", ACCESS_PROBE, handle_health, {NULL}},
    {"/metrics", ACCESS_PUBLIC, scrape_get, {NULL}},
    {"/v1/status", ACCESS_PUBLIC, handle_status, {NULL}},
    {"/v1/alloc", ACCESS_PUBLIC, handle_allocation, {NULL}},
    {"/v1/alloc/history", ACCESS_PUBLIC, handle_history, {"limit"}},
    {"/v1/alloc/why", ACCESS_PUBLIC, handle_moves, {"limit"}},
    {"/v1/alloc/curves", ACCESS_PUBLIC, handle_curves, {NULL}},
    {"/v1/alloc/pin", ACCESS_CHANGE, handle_pin, {"tenant", "slots"}},
    {"/v1/alloc/unpin", ACCESS_CHANGE, handle_unpin, {"tenant"}},
    {"/v1/retention", ACCESS_PUBLIC, retention_get, {"tenant"}},
    {"/v1/lifetimes", ACCESS_PUBLIC, lifetime_report_get, {NULL}},
    {"/v1/popular", ACCESS_PRIVATE, popular_get, {"tenant", "limit", "threshold"}},
    {"/v1/explain", ACCESS_PRIVATE, explain_get, {"url"}},
    {"/v1/parents", ACCESS_PUBLIC, parents_get, {"tenant"}},
    {"/v1/purge", ACCESS_CHANGE, handle_purge, {"url", "prefix", "tenant", "tag"}},
    {"/v1/reload", ACCESS_CHANGE, handle_reload, {NULL}},
    {"/v1/snapshot", ACCESS_CHANGE, handle_snapshot, {NULL}},
    {"/v1/drain", ACCESS_PUBLIC, handle_drain, {NULL}},
    {"/v1/drain", ACCESS_CHANGE, handle_begin_drain, {NULL}},
    {"/v1/drain/cancel", ACCESS_CHANGE, handle_cancel_drain, {NULL}},
};

#define READING (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD)

/* The one for the request's path and method, or NULL. `methods` gets all that the path takes. */
static const struct endpoint *find_endpoint(struct evhttp_request *request, unsigned *methods)
{
    const char *path = call_path(request);
    const struct endpoint *found = NULL;
    *methods = 0;
    for (unsigned i = 0; i < COUNT_OF(endpoints); i++) {
        if (!pattern_matches(endpoints[i].path, span_of(path)))
            continue;
        unsigned own = endpoints[i].access == ACCESS_CHANGE ? EVHTTP_REQ_POST : READING;
        *methods |= own;
        if (evhttp_request_get_command(request) & own)
            found = &endpoints[i];
    }
    return found;
}

static bool is_probe(struct evhttp_request *request)
{
    unsigned methods;
    const struct endpoint *endpoint = find_endpoint(request, &methods);
    return endpoint && endpoint->access == ACCESS_PROBE;
}

static void refuse(const struct call *call, uint64_t *counter, int status, const char *message)
{
    counter_increment(counter);
    if (status == HTTP_UNAUTHORIZED)
        evhttp_add_header(evhttp_request_get_output_headers(call->request), "WWW-Authenticate",
                          "Bearer realm=\"berth\"");
    call_refuse(call->request, status, message);
}

static void refuse_unknown(const struct call *call, unsigned methods)
{
    uint64_t *counter = &call->counters->admin_invalid;
    if (!methods) {
        refuse(call, counter, HTTP_NOTFOUND, "no such path; try /v1/status or /v1/alloc");
        return;
    }
    const char *allowed = methods == READING ? "GET, HEAD" : "GET, HEAD, POST";
    bool needs_post = methods == EVHTTP_REQ_POST;
    evhttp_add_header(evhttp_request_get_output_headers(call->request), "Allow",
                      needs_post ? "POST" : allowed);
    refuse(call, counter, HTTP_BADMETHOD,
           needs_post ? "use POST for this path" : "use GET for this path");
}

static void refuse_stranger(const struct call *call, uint64_t *counter, const char *message)
{
    if (call->control->params.config->admin.token)
        refuse(call, counter, HTTP_UNAUTHORIZED, message);
    else
        refuse(call, counter, HTTP_FORBIDDEN,
               "this listener has no token, so it is read-only and shows no URLs; set "
               "admin.token_file, or use the admin socket");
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

static void dispatch(struct call *call)
{
    struct admin_counters *counters = call->counters;
    unsigned methods;
    const struct endpoint *endpoint = find_endpoint(call->request, &methods);
    if (!endpoint) {
        refuse_unknown(call, methods);
        return;
    }
    if (endpoint->access >= ACCESS_PRIVATE && !call->is_trusted) {
        refuse_stranger(call, &counters->admin_token_missing,
                        "this needs the admin token; give berthctl --token-file, or send it as "
                        "Authorization: Bearer");
        return;
    }
    struct error error;
    /* Browsers, scrapers and load balancers add parameters of their own to the other paths. */
    bool is_api = span_starts_with(span_of(endpoint->path), SPAN("/v1/"));
    int result = is_api ? call_read_arguments(call, endpoint->arguments, &error) : 0;
    if (result == 0)
        result = endpoint->handle(call, &error);
    if (result < 0) {
        int status = status_for(result);
        refuse(call,
               status == HTTP_SERVUNAVAIL ? &counters->admin_unavailable : &counters->admin_invalid,
               status, error.message);
    }
    json_decref(call->arguments);
}

void routes_serve_local(struct call *call)
{
    counter_increment(&call->counters->admin_requests);
    call->is_trusted = true;
    dispatch(call);
}

void routes_serve_remote(struct call *call)
{
    const struct config *config = call->control->params.config;
    struct admin_counters *counters = call->counters;
    enum credentials credentials = access_credentials(config, call->request);
    counter_increment(&counters->admin_requests);
    call->is_trusted = credentials == CREDENTIALS_RIGHT;
    bool is_welcome = call->is_trusted || is_probe(call->request);
    if (access_crossed_data_port(config, call->request))
        refuse(call, &counters->admin_misdirected, HTTP_FORBIDDEN,
               "this is not served through the cache");
    else if (!is_welcome && credentials == CREDENTIALS_WRONG)
        refuse_stranger(call, &counters->admin_token_wrong,
                        "the token is wrong; use the one in the daemon's admin.token_file");
    else if (!is_welcome && !access_knows_host(config, call->request))
        refuse(call, &counters->admin_misdirected, HTTP_MISDIRECTED,
               "the daemon does not go by this name; add the name to admin.hosts, use the "
               "address, or present the token");
    else
        dispatch(call);
}

bool routes_is_urgent(const struct call *call)
{
    return is_probe(call->request) ||
           access_credentials(call->control->params.config, call->request) == CREDENTIALS_RIGHT;
}

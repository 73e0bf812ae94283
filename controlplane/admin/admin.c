#include "controlplane/admin/admin.h"

#include <stdlib.h>

#include "controlplane/admin/gate.h"
#include "controlplane/admin/routes.h"
#include "controlplane/admin/telemetry.h"
#include "dataplane/base/log.h"

/* On the Unix socket. The gate has the TCP listener's. */
#define MAX_HEAD (256 * KIB)
#define MAX_BODY (4 * MIB)

/* libevent also applies this while a client waits for its purge. */
#define SILENCE_SECONDS 600

#define BACKLOG 128

struct admin {
    struct control *control;
    struct admin_counters counters;
    struct health_watch watch;
    struct evhttp *local;
    struct evhttp *remote; /* NULL without admin.listen */
    struct gate *gate;
};

static struct call call_of(struct admin *admin, struct evhttp_request *request)
{
    return (struct call){.control = admin->control,
                         .counters = &admin->counters,
                         .watch = &admin->watch,
                         .request = request};
}

static void on_local_request(struct evhttp_request *request, void *admin)
{
    struct call call = call_of(admin, request);
    routes_serve_local(&call);
}

static void on_remote_request(struct evhttp_request *request, void *admin)
{
    struct call call = call_of(admin, request);
    routes_serve_remote(&call);
}

static bool is_urgent(struct evhttp_request *request, void *admin)
{
    struct call call = call_of(admin, request);
    return routes_is_urgent(&call);
}

static void resume_accepting(evutil_socket_t descriptor UNUSED, short what UNUSED, void *listener)
{
    evconnlistener_enable(listener);
}

/* Out of descriptors the socket stays readable, and the loop would spin. */
static void on_accept_error(struct evconnlistener *listener, void *context UNUSED)
{
    log_warning("the admin socket cannot accept: %s; trying again in a second", strerror(errno));
    if (event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, resume_accepting,
                        listener, &(struct timeval){.tv_sec = 1}) == 0)
        evconnlistener_disable(listener);
}

/* Takes over the listener, which may be NULL for want of memory. */
static struct evhttp *serve(struct evconnlistener *listener)
{
    if (!listener)
        return NULL;
    evconnlistener_set_error_cb(listener, on_accept_error);
    struct evhttp *http = evhttp_new(evconnlistener_get_base(listener));
    if (http && evhttp_bind_listener(http, listener)) {
        evhttp_set_timeout(http, SILENCE_SECONDS);
        return http;
    }
    evconnlistener_free(listener);
    if (http)
        evhttp_free(http);
    return NULL;
}

static int serve_local(struct admin *admin, int descriptor)
{
    admin->local = serve(evconnlistener_new(admin->control->events, NULL, NULL,
                                            LEV_OPT_CLOSE_ON_EXEC, 0, descriptor));
    if (!admin->local)
        return -ENOMEM;
    evhttp_set_gencb(admin->local, on_local_request, admin);
    evhttp_set_max_headers_size(admin->local, MAX_HEAD);
    evhttp_set_max_body_size(admin->local, MAX_BODY);
    return 0;
}

static int serve_remote(struct admin *admin, struct error *error)
{
    const struct listen_address *own = &admin->control->params.config->admin.listen;
    if (!own->port)
        return 0;
    char address[ADDRESS_TEXT_SIZE], authority[ADDRESS_TEXT_SIZE + 16];
    snprintf(authority, sizeof(authority), address_is_ipv4(&own->address) ? "%s:%u" : "[%s]:%u",
             address_format(&own->address, address), own->port);
    struct sockaddr_storage socket;
    int length = (int)address_to_socket(&own->address, (uint16_t)own->port, &socket);
    struct evconnlistener *listener =
        evconnlistener_new_bind(admin->control->events, NULL, NULL,
                                LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_CLOSE_ON_FREE | LEV_OPT_REUSEABLE,
                                BACKLOG, (struct sockaddr *)&socket, length);
    if (!listener)
        return error_set(error, -EIO,
                         "cannot listen on %s: %s; set admin.listen to a free port at an address "
                         "that the kernel has",
                         authority, strerror(errno));
    admin->remote = serve(listener);
    if (admin->remote)
        admin->gate = gate_create(&(struct gate_params){admin->remote, listener, &admin->counters,
                                                        is_urgent, on_remote_request, admin});
    if (!admin->gate)
        return -ENOMEM;
    log_info("the dashboard is at http://%s/", authority);
    return 0;
}

struct admin *admin_create(struct control *control, int descriptor, struct error *error)
{
    error_format(error, "cannot start the admin server: out of memory");
    struct admin *admin = calloc(1, sizeof(*admin));
    if (!admin)
        return NULL;
    admin->control = control;
    if (serve_local(admin, descriptor) == 0 && serve_remote(admin, error) == 0 &&
        telemetry_start(control, &admin->counters) == 0)
        return admin;
    admin_destroy(admin);
    return NULL;
}

void admin_destroy(struct admin *admin)
{
    if (!admin)
        return;
    telemetry_stop();
    if (admin->local)
        evhttp_free(admin->local);
    if (admin->remote)
        evhttp_free(admin->remote);
    gate_destroy(admin->gate);
    free(admin);
}

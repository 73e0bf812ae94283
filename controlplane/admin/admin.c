#include "controlplane/admin/admin.h"

#include <event2/listener.h>
#include <stdlib.h>

#include "controlplane/admin/routes.h"
#include "dataplane/base/log.h"

#define MAX_HEAD (256 * KIB)
#define MAX_BODY (4 * MIB)

/* libevent also applies this while a client waits for its purge. */
#define SILENCE_SECONDS 600

struct admin {
    struct evhttp *http;
};

static void on_request(struct evhttp_request *request, void *control)
{
    routes_dispatch(control, request);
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

static int serve(struct evhttp *http, struct control *control, int descriptor)
{
    evhttp_set_gencb(http, on_request, control);
    evhttp_set_max_headers_size(http, MAX_HEAD);
    evhttp_set_max_body_size(http, MAX_BODY);
    evhttp_set_timeout(http, SILENCE_SECONDS);

    struct evconnlistener *listener =
        evconnlistener_new(control->events, NULL, NULL, LEV_OPT_CLOSE_ON_EXEC, 0, descriptor);
    if (!listener)
        return -ENOMEM;
    evconnlistener_set_error_cb(listener, on_accept_error);
    if (!evhttp_bind_listener(http, listener)) {
        evconnlistener_free(listener);
        return -ENOMEM;
    }
    return 0;
}

struct admin *admin_create(struct control *control, int descriptor, struct error *error)
{
    struct admin *admin = calloc(1, sizeof(*admin));
    if (admin)
        admin->http = evhttp_new(control->events);
    if (admin && admin->http && serve(admin->http, control, descriptor) == 0)
        return admin;
    error_format(error, "cannot start the admin server: out of memory");
    admin_destroy(admin);
    return NULL;
}

void admin_destroy(struct admin *admin)
{
    if (admin && admin->http)
        evhttp_free(admin->http);
    free(admin);
}

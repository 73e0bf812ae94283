#include "dataplane/serve/front.h"

#include <stdlib.h>

#include "dataplane/serve/http1/sessions.h"
#include "dataplane/serve/http2/links.h"

/* A handshake that has taken this long gives way before an idle connection does. */
#define STALLED_HANDSHAKE (2 * SECOND)
#define WIND_DOWN_BURST 256

struct front {
    struct server *server;
    struct sessions *sessions;
    struct links *links;
    struct tls *tls;
    struct proxy *proxy;
    unsigned max_connections;
    uint64_t unwound; /* connections that a drain may not have reached yet */
};

static bool shed_idle(struct front *front)
{
    return sessions_shed(front->sessions) || links_shed(front->links);
}

static bool shed(void *context)
{
    struct front *front = context;
    return proxy_shed(front->proxy, STALLED_HANDSHAKE) || tls_shed(front->tls, STALLED_HANDSHAKE) ||
           shed_idle(front);
}

/* Each transport has the same limit, which here also binds their HTTP connections together. */
static bool make_room(struct front *front)
{
    struct serve_counters *counters = &front->server->counters;
    if (counters->http_connections < front->max_connections || shed_idle(front))
        return true;
    counter_increment(&counters->http_refused);
    return false;
}

static int accept_plain(void *context, struct stream *stream)
{
    struct front *front = context;
    return make_room(front) ? sessions_accept(front->sessions, stream) : -ENOSPC;
}

static int accept_secure(void *context, struct stream *stream)
{
    struct front *front = context;
    const struct serve_settings *settings = front->server->settings;
    return tls_accept(front->tls, stream, settings->head_timeout, settings->http2_streams > 0);
}

/* A listed proxy's connection comes to the two above once its header is read. */
static int admit(struct front *front, struct stream *stream, bool is_secure)
{
    const struct serve_settings *settings = front->server->settings;
    if (proxy_is_listed(&settings->proxies, stream))
        return proxy_accept(front->proxy, stream, is_secure, settings->head_timeout);
    return is_secure ? accept_secure(front, stream) : accept_plain(front, stream);
}

static int admit_plain(void *context, struct stream *stream)
{
    return admit(context, stream, false);
}

static int admit_secure(void *context, struct stream *stream)
{
    return admit(context, stream, true);
}

static int accept_handshaken(void *context, struct stream *stream, bool speaks_http2)
{
    struct front *front = context;
    if (!speaks_http2)
        return accept_plain(front, stream);
    return make_room(front) ? links_accept(front->links, stream) : -ENOSPC;
}

static const struct tls_identity *choose_identity(void *context, struct span name)
{
    return tenants_identity(((struct front *)context)->server->tenants, name);
}

struct front *front_create(struct server *server, struct tls_tickets *tickets,
                           unsigned max_connections, unsigned max_tls_streams, struct error *error)
{
    struct front *front = calloc(1, sizeof(*front));
    error_format(error, "too little memory for a worker; lower limits.connections");
    if (!front)
        return NULL;
    front->server = server;
    front->max_connections = max_connections;
    front->sessions = sessions_create(server, max_connections);
    front->links = links_create(server, max_connections);
    front->tls = tls_create(&(struct tls_params){.wheel = server->wheel,
                                                 .tickets = tickets,
                                                 .max_streams = max_tls_streams,
                                                 .choose = choose_identity,
                                                 .accept = accept_handshaken,
                                                 .context = front},
                            error);
    front->proxy = proxy_create(&(struct proxy_params){
        .wheel = server->wheel,
        .max_streams = 2 * max_connections, /* a full set on either transport */
        .next = {.accept = accept_plain, .accept_secure = accept_secure, .context = front}});
    if (front->sessions && front->links && front->tls && front->proxy)
        return front;
    front_close(front);
    front_destroy(front);
    return NULL;
}

void front_close(struct front *front)
{
    if (!front)
        return;
    sessions_destroy(front->sessions);
    links_destroy(front->links);
    front->sessions = NULL;
    front->links = NULL;
}

void front_destroy(struct front *front)
{
    if (!front)
        return;
    tls_destroy(front->tls);
    proxy_destroy(front->proxy);
    free(front);
}

struct stream_acceptor front_acceptor(struct front *front)
{
    return (struct stream_acceptor){
        .accept = admit_plain, .accept_secure = admit_secure, .shed = shed, .context = front};
}

struct tls *front_tls(const struct front *front)
{
    return front->tls;
}

const struct proxy *front_proxy(const struct front *front)
{
    return front->proxy;
}

void front_limit_connections(struct front *front, unsigned max_connections)
{
    front->max_connections = max_connections;
}

void front_begin_drain(struct front *front)
{
    front->server->is_draining = true;
    front->unwound = front->server->counters.http_connections;
}

bool front_wind_down(struct front *front)
{
    uint64_t count = front->server->is_draining ? MIN_OF(front->unwound, WIND_DOWN_BURST) : 0;
    sessions_wind_down(front->sessions, count);
    links_wind_down(front->links, count);
    front->unwound -= count;
    return count > 0;
}

unsigned front_run(struct front *front)
{
    unsigned count = proxy_poll(front->proxy);
    return count + sessions_run(front->sessions) + links_run(front->links);
}

#include "controlplane/admin/gate.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <stdlib.h>

#include "controlplane/core/timeout.h"
#include "dataplane/base/list.h"

#define MAX_CLIENTS 64
#define MAX_HEAD (64 * KIB) /* a URL to explain may be in the query */
#define MAX_BODY (64 * KIB)
#define READ_TIMEOUT (10 * SECOND)
#define WRITE_TIMEOUT (30 * SECOND)

/* Requests in the queue get one part in so many of the time, and may save up a little. */
#define TIME_SHARE 4
#define MOST_SAVED (200 * MILLISECOND)

enum client_state {
    CLIENT_READING,
    CLIENT_WAITING, /* for its turn, or for its answer */
    CLIENT_WRITING,
    CLIENT_DISMISSED,
};

struct client {
    struct gate *gate;
    struct evhttp_connection *connection;
    struct event *deadline;
    enum client_state state;
    bool is_refused;                /* as malformed or too large */
    struct evhttp_request *request; /* while it is in the queue */
    struct list link;
    struct list queue_link;
};

struct gate {
    struct gate_params params;
    struct list clients; /* the one that has been in its state longest comes first */
    struct list queue;
    struct event *turn;
    uint64_t paid_until;
    struct bufferevent *newcomer; /* a reference */
    struct event *admission;
};

static struct bufferevent *stream_of(const struct client *client)
{
    return evhttp_connection_get_bufferevent(client->connection);
}

/* libevent then sees the connection fail, and is left to free it and its requests. */
static void hang_up(struct bufferevent *stream)
{
    shutdown(bufferevent_getfd(stream), SHUT_RDWR);
}

static void dismiss(struct client *client)
{
    client->state = CLIENT_DISMISSED;
    evtimer_del(client->deadline);
    hang_up(stream_of(client));
}

static void enter(struct client *client, enum client_state state)
{
    if (client->state == CLIENT_DISMISSED)
        return;
    client->state = state;
    list_remove(&client->link);
    list_append(&client->gate->clients, &client->link);
    if (state == CLIENT_WAITING)
        evtimer_del(client->deadline);
    else
        timeout_start(client->deadline, state == CLIENT_READING ? READ_TIMEOUT : WRITE_TIMEOUT);
}

static void on_deadline(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct client *client = context;
    counter_increment(&client->gate->params.counters->admin_timeouts);
    dismiss(client);
}

/* libevent sets no limit on a chunk's size line, nor on what it reads while it writes. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change UNUSED,
                     void *context)
{
    struct client *client = context;
    if (evbuffer_get_length(input) > MAX_HEAD + MAX_BODY) {
        client->is_refused = true;
        dismiss(client);
    }
}

static void on_output(struct evbuffer *output UNUSED, const struct evbuffer_cb_info *change,
                      void *context)
{
    struct client *client = context;
    if (change->n_added > 0 && client->state == CLIENT_WAITING)
        enter(client, CLIENT_WRITING);
    else if (change->n_added > 0 && client->state == CLIENT_READING)
        client->is_refused = true; /* libevent has answered in our place */
}

static void on_written(struct evhttp_request *request UNUSED, void *client)
{
    enter(client, CLIENT_READING);
}

static void client_free(struct client *client)
{
    evbuffer_remove_cb(bufferevent_get_input(stream_of(client)), on_input, client);
    evbuffer_remove_cb(bufferevent_get_output(stream_of(client)), on_output, client);
    list_remove(&client->link);
    list_remove(&client->queue_link);
    timeout_free(client->deadline);
    free(client);
}

static void on_closed(struct evhttp_connection *connection UNUSED, void *context)
{
    struct client *client = context;
    struct admin_counters *counters = client->gate->params.counters;
    counter_add(&counters->admin_malformed, client->is_refused);
    counter_subtract(&counters->admin_connections, 1);
    /* A connection that fails lets go of a request that has not been answered. */
    if (client->request && !evhttp_request_get_connection(client->request))
        evhttp_request_free(client->request);
    client_free(client);
}

static void await_turn(struct gate *gate)
{
    uint64_t now = clock_now();
    if (!list_is_empty(&gate->queue) && !evtimer_pending(gate->turn, NULL))
        timeout_start(gate->turn, gate->paid_until > now ? gate->paid_until - now : 0);
}

static void on_turn(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct gate *gate = context;
    struct list *link = list_pop(&gate->queue);
    if (!link)
        return;
    struct client *client = CONTAINER_OF(link, struct client, queue_link);
    struct evhttp_request *request = client->request;
    client->request = NULL;
    uint64_t start = clock_now();
    gate->params.serve(request, gate->params.context);
    gate->paid_until =
        MAX_OF(gate->paid_until, start - MOST_SAVED) + TIME_SHARE * (clock_now() - start);
    await_turn(gate);
}

static struct client *client_of(struct gate *gate, struct evhttp_request *request)
{
    list_for_each(link, &gate->clients) {
        struct client *client = CONTAINER_OF(link, struct client, link);
        if (client->connection == evhttp_request_get_connection(request))
            return client;
    }
    return NULL;
}

static void on_request(struct evhttp_request *request, void *context)
{
    struct gate *gate = context;
    struct client *client = client_of(gate, request);
    if (!client || client->state == CLIENT_DISMISSED) {
        evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
        return;
    }
    client->is_refused = false; /* that was a 100 Continue */
    enter(client, CLIENT_WAITING);
    evhttp_request_set_on_complete_cb(request, on_written, client);
    if (gate->params.is_urgent(request, gate->params.context)) {
        gate->params.serve(request, gate->params.context);
        return;
    }
    client->request = request;
    list_append(&gate->queue, &client->queue_link);
    await_turn(gate);
}

static int add_client(struct gate *gate, struct evhttp_connection *connection)
{
    struct client *client = malloc(sizeof(*client));
    if (!client)
        return -ENOMEM;
    *client = (struct client){.gate = gate, .connection = connection};
    client->deadline = evtimer_new(evhttp_connection_get_base(connection), on_deadline, client);
    list_init(&client->link);
    list_init(&client->queue_link);
    if (!client->deadline ||
        !evbuffer_add_cb(bufferevent_get_input(stream_of(client)), on_input, client) ||
        !evbuffer_add_cb(bufferevent_get_output(stream_of(client)), on_output, client)) {
        client_free(client);
        return -ENOMEM;
    }
    evhttp_connection_set_closecb(connection, on_closed, client);
    counter_increment(&gate->params.counters->admin_connections);
    enter(client, CLIENT_READING);
    return 0;
}

/*
 * The newcomer always gets in, so that no crowd can keep a health check out. Whoever has held its
 * place longest leaves, unless its call is already being carried out.
 */
static bool make_room(struct gate *gate)
{
    struct client *oldest = NULL;
    unsigned count = 0;
    list_for_each(link, &gate->clients) {
        struct client *client = CONTAINER_OF(link, struct client, link);
        if (client->state == CLIENT_DISMISSED)
            continue;
        count++;
        if (!oldest && (client->state != CLIENT_WAITING || client->request))
            oldest = client;
    }
    if (count < MAX_CLIENTS)
        return true;
    counter_increment(&gate->params.counters->admin_shed);
    if (!oldest)
        return false;
    dismiss(oldest);
    if (oldest->request) {
        list_remove(&oldest->queue_link);
        evhttp_send_error(oldest->request, HTTP_SERVUNAVAIL, NULL);
        oldest->request = NULL;
    }
    return true;
}

/* libevent 2.1 shows a new connection only as the argument of its stream's callbacks. */
static void on_admission(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct gate *gate = context;
    void *connection = NULL;
    bufferevent_getcb(gate->newcomer, NULL, NULL, NULL, &connection);
    if (connection && (!make_room(gate) || add_client(gate, connection) < 0))
        evhttp_connection_free(connection);
    bufferevent_decref(gate->newcomer);
    gate->newcomer = NULL;
    evconnlistener_enable(gate->params.listener);
}

/* One is accepted in each pass of the loop, and admitted before anything is read from it. */
static struct bufferevent *on_accepted(struct event_base *events, void *context)
{
    struct gate *gate = context;
    gate->newcomer = bufferevent_socket_new(events, -1, 0);
    if (!gate->newcomer)
        return NULL;
    bufferevent_incref(gate->newcomer);
    evconnlistener_disable(gate->params.listener);
    event_active(gate->admission, EV_TIMEOUT, 0);
    return gate->newcomer;
}

struct gate *gate_create(const struct gate_params *params)
{
    struct gate *gate = calloc(1, sizeof(*gate));
    if (!gate)
        return NULL;
    struct event_base *events = evconnlistener_get_base(params->listener);
    gate->params = *params;
    list_init(&gate->clients);
    list_init(&gate->queue);
    gate->turn = evtimer_new(events, on_turn, gate);
    gate->admission = evtimer_new(events, on_admission, gate);
    if (!gate->turn || !gate->admission) {
        gate_destroy(gate);
        return NULL;
    }
    evhttp_set_max_headers_size(params->http, MAX_HEAD);
    evhttp_set_max_body_size(params->http, MAX_BODY);
    evhttp_set_bevcb(params->http, on_accepted, gate);
    evhttp_set_gencb(params->http, on_request, gate);
    return gate;
}

void gate_destroy(struct gate *gate)
{
    if (!gate)
        return;
    if (gate->newcomer)
        bufferevent_decref(gate->newcomer);
    timeout_free(gate->turn);
    timeout_free(gate->admission);
    free(gate);
}

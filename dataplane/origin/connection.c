#include "dataplane/origin/connection.h"

#include <stdlib.h>

/* Half of the shortest keep-alive timeout in common use. An origin can show that its own is less.
 */
#define SAFE_IDLE_TIME (500 * MILLISECOND)

void connections_init(struct origin *origin)
{
    list_init(&origin->idle);
    origin->safe_idle_time = SAFE_IDLE_TIME;
}

void connection_close(struct connection *connection)
{
    stream_close(connection->stream);
    free(connection);
}

void connection_abort(struct connection *connection)
{
    stream_abort(connection->stream);
    free(connection);
}

bool connection_is_opening(const struct connection *connection)
{
    return connection->origin->trust ? tls_is_handshaking(connection->stream)
                                     : kernel_stream_is_connecting(connection->socket);
}

const char *connection_failure(const struct connection *connection, int error)
{
    const char *cause = connection->origin->trust ? tls_failure(connection->stream) : NULL;
    return cause ? cause : strerror(-error);
}

static uint64_t idle_time(const struct connection *connection)
{
    return connection->origin->origins->wheel->now - connection->idle_since;
}

static struct connection *leave_pool(struct origin *origin, struct list *link)
{
    struct connection *connection = CONTAINER_OF(link, struct connection, idle);
    list_remove(link);
    timer_cancel(&connection->idle_timer);
    origin->idle_count--;
    counter_subtract(&origin->origins->counters.origin_idle_connections, 1);
    kernel_stream_park(connection->socket, false);
    return connection;
}

/* Closes a pooled connection that the origin has kept open for all of its idle time. */
static void retire(struct origin *origin, struct list *link)
{
    struct connection *connection = leave_pool(origin, link);
    uint64_t shown = MIN_OF(idle_time(connection) / 2, SAFE_IDLE_TIME);
    origin->safe_idle_time = MAX_OF(origin->safe_idle_time, shown);
    connection_close(connection);
}

void connections_release(struct origin *origin)
{
    list_for_each_safe(link, &origin->idle)
        retire(origin, link);
}

static void handle_idle_timeout(struct timer *timer)
{
    struct connection *connection = CONTAINER_OF(timer, struct connection, idle_timer);
    retire(connection->origin, &connection->idle);
}

/* Whether the connection is open and silent. Bytes outside a response would poison the next. */
static bool is_fit(struct connection *connection, bool afresh)
{
    int status = kernel_stream_probe(connection->socket, afresh);
    /* Under TLS the kernel's bytes may be only a ticket, and plaintext may wait above it. */
    if (connection->origin->trust && (status == 0 || status == -EAGAIN))
        status = stream_peek(connection->stream, &(struct span){0});
    if (LIKELY(status == -EAGAIN))
        return true;
    struct origin *origin = connection->origin;
    origin->safe_idle_time = MIN_OF(idle_time(connection) / 2, SAFE_IDLE_TIME);
    if (status == 0) {
        counter_increment(&origin->origins->counters.origin_surplus);
        origin_complain(origin, "sent bytes outside a response", "");
    }
    return false;
}

static void handle_idle_event(struct stream *stream)
{
    struct connection *connection = stream->user;
    if (!is_fit(connection, false))
        connection_close(leave_pool(connection->origin, &connection->idle));
}

void connection_give_back(struct connection *connection)
{
    struct origin *origin = connection->origin;
    struct origins *origins = origin->origins;
    connection->idle_since = origins->wheel->now;
    if (!origin->is_routed || kernel_stream_has_output(connection->socket) ||
        !is_fit(connection, false)) {
        connection_close(connection);
        return;
    }
    connection->stream->ready = handle_idle_event;
    connection->stream->user = connection;
    kernel_stream_park(connection->socket, true);
    timer_arm(origins->wheel, &connection->idle_timer,
              connection->idle_since + origins->settings.idle_timeout);
    list_append(&origin->idle, &connection->idle);
    counter_increment(&origins->counters.origin_idle_connections);
    if (++origin->idle_count > origins->settings.idle_connections)
        retire(origin, origin->idle.next);
}

struct connection *connection_take(struct origin *origin, bool sure)
{
    for (struct list *newest = origin->idle.previous, *older; newest != &origin->idle;
         newest = older) {
        older = newest->previous;
        if (sure &&
            idle_time(CONTAINER_OF(newest, struct connection, idle)) >= origin->safe_idle_time)
            break;
        struct connection *connection = leave_pool(origin, newest);
        struct address peer = stream_peer(connection->stream);
        if (name_has_address(&origin->name, &peer) && is_fit(connection, sure))
            return connection;
        connection_close(connection);
    }
    return NULL;
}

/* Frees a descriptor and its memory at once, by giving up a pooled connection. */
static bool sacrifice_idle(struct origins *origins)
{
    list_for_each(link, &origins->all) {
        struct origin *origin = CONTAINER_OF(link, struct origin, member);
        if (origin->idle_count > 0) {
            connection_abort(leave_pool(origin, origin->idle.next));
            return true;
        }
    }
    return false;
}

struct connection *connection_open(struct origin *origin, const struct address *address)
{
    struct origins *origins = origin->origins;
    struct connection *connection = malloc(sizeof(*connection));
    if (!connection)
        return NULL;
    *connection = (struct connection){.origin = origin};
    connection->socket = kernel_connect(origins->kernel, address, origin->port);
    if (!connection->socket && sacrifice_idle(origins))
        connection->socket = kernel_connect(origins->kernel, address, origin->port);
    connection->stream = connection->socket && origin->trust
                             ? tls_connect(origins->tls, connection->socket, origin->trust,
                                           origin->tls_name, &origin->resumption)
                             : connection->socket;
    if (!connection->stream) {
        if (connection->socket)
            stream_abort(connection->socket);
        free(connection);
        return NULL;
    }
    timer_init(&connection->idle_timer, handle_idle_timeout);
    counter_increment(&origins->counters.origin_connects);
    return connection;
}

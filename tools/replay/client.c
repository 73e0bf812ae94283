#include "tools/replay/client.h"

#include <assert.h>
#include <stdlib.h>

#include "tools/replay/response.h"
#include "tools/replay/schedule.h"

#define HOLD_CONCURRENCY 256 /* idle connections being opened at once */
#define CONNECT_PAUSE (10 * MILLISECOND)

/* A place for one request at a time. It opens a stream when it needs one. */
struct connection {
    struct list link; /* on `spare`, or on `busy` in order of `last_progress` */
    struct client *client;
    struct stream *stream;
    const struct endpoint *server;
    uint64_t intended; /* when the request was meant to leave */
    uint64_t last_progress;
    struct request request;
    bool is_busy;
    bool established;
    bool reused; /* the stream has carried an earlier request */
    struct response response;
};

/* All that an idle connection needs. */
struct held {
    struct client *client;
    struct stream *stream; /* NULL once it is lost */
};

struct client {
    struct client_params params;
    struct list spare;
    struct list busy;
    struct connection *connections;
    size_t connection_count;
    struct held *held;
    size_t held_count;
    unsigned next_server;
    bool ever_connected;

    enum client_pass pass;
    struct schedule schedule;
    bool sending;
    uint64_t concurrency;
    uint64_t paused_until;
    uint64_t counted_from;

    struct client_state state;
    struct response_context responses;
};

static void connection_ready(struct stream *stream);

static uint64_t now_of(const struct client *client)
{
    return client->params.wheel->now;
}

/* Requests. */

static void drop_stream(struct connection *connection, bool orderly)
{
    if (connection->stream == NULL)
        return;
    if (orderly)
        stream_close(connection->stream);
    else
        stream_abort(connection->stream);
    connection->stream = NULL;
}

static void make_spare(struct connection *connection)
{
    connection->is_busy = false;
    connection->client->state.in_flight--;
    list_remove(&connection->link);
    list_append(&connection->client->spare, &connection->link);
}

static void describe_failure(struct connection *connection, enum outcome outcome, int cause)
{
    struct client *client = connection->client;
    struct error *error = &client->state.first_failure;
    struct piece pieces[2];
    struct span target = source_write(client->params.source, &connection->request, pieces);
    struct text text = text_in(error->message, sizeof(error->message) - 1);
    char address[ADDRESS_TEXT_SIZE];
    address_format(&connection->server->address, address);
    if (outcome == OUTCOME_CONNECT)
        text_format(&text, "cannot connect to %s port %u: ", address, connection->server->port);
    else
        text_format(&text, "GET %.*s: ", (int)MIN_OF(target.length, 256), target.data);

    response_describe(&connection->response, connection->request.size, outcome, cause, &text);
    error->message[text.length] = '\0';
}

static void count_failure(struct connection *connection, enum outcome outcome, int cause)
{
    struct client_state *state = &connection->client->state;
    state->statistics.failures[outcome]++;
    if (state->first_failure.message[0] == '\0')
        describe_failure(connection, outcome, cause);
}

/* Ends a request whose stream can carry no other. */
static void fail(struct connection *connection, enum outcome outcome, int cause)
{
    struct client *client = connection->client;
    if (!connection->established) {
        outcome = OUTCOME_CONNECT;
        client->paused_until = now_of(client) + CONNECT_PAUSE;
        if (!client->ever_connected) {
            client->state.unreachable = true;
            client->sending = false;
        }
    }
    /* A silent server would make a long preparation endless. */
    if (cause == -ETIMEDOUT && client->pass != CLIENT_LOAD)
        client->sending = false;
    count_failure(connection, outcome, cause);
    drop_stream(connection, false);
    make_spare(connection);
}

static bool open_stream(struct connection *connection)
{
    struct client *client = connection->client;
    const struct replay_settings *settings = client->params.settings;
    connection->server = &settings->servers[client->next_server];
    client->next_server = (client->next_server + 1) % settings->server_count;
    connection->established = false;
    connection->reused = false;
    errno = 0;
    connection->stream = client->params.connect(client->params.context, connection->server);
    if (connection->stream == NULL) {
        fail(connection, OUTCOME_CONNECT, errno != 0 ? -errno : -EADDRNOTAVAIL);
        return false;
    }
    connection->stream->ready = connection_ready;
    connection->stream->user = connection;
    return true;
}

static void note_progress(struct connection *connection)
{
    connection->last_progress = now_of(connection->client);
    list_remove(&connection->link);
    list_append(&connection->client->busy, &connection->link);
}

static void transmit(struct connection *connection)
{
    struct client *client = connection->client;
    note_progress(connection);
    if (UNLIKELY(connection->stream == NULL) && !open_stream(connection))
        return;
    struct piece pieces[2];
    struct span target = source_write(client->params.source, &connection->request, pieces);
    response_begin(&connection->response,
                   client->responses.content != NULL ? content_start(target) : 0);
    client->state.statistics.request_bytes += pieces[0].length + pieces[1].length;
    stream_write(connection->stream, pieces, 2);
}

static void issue(struct client *client, uint64_t intended)
{
    struct connection *connection = CONTAINER_OF(client->spare.next, struct connection, link);
    connection->request = schedule_take(&client->schedule, intended);
    connection->intended = intended;
    connection->is_busy = true;
    client->state.in_flight++;
    client->state.statistics.sent++;
    transmit(connection);
}

/* Any input, or its end, means that the connection is no longer idle. */
static void held_ready(struct stream *stream)
{
    struct span input;
    if (stream_peek(stream, &input) == -EAGAIN)
        return;
    struct held *held = stream->user;
    held->client->state.idle_held--;
    held->client->state.idle_lost++;
    held->stream = NULL;
    stream_abort(stream);
}

static void hold_stream(struct connection *connection)
{
    struct client *client = connection->client;
    struct held *held = &client->held[client->held_count++];
    *held = (struct held){client, connection->stream};
    held->stream->ready = held_ready;
    held->stream->user = held;
    connection->stream = NULL;
    client->state.idle_held++;
}

static void complete(struct connection *connection, bool reusable)
{
    struct client *client = connection->client;
    const struct replay_settings *settings = client->params.settings;
    const struct response *response = &connection->response;
    enum outcome outcome =
        response_outcome(response, settings->any_length ? SIZE_UNKNOWN : connection->request.size);
    if (LIKELY(outcome == OUTCOME_COMPLETED)) {
        struct statistics *statistics = &client->state.statistics;
        struct tally *tally = &statistics->tenants[connection->request.tenant];
        tally->responses[response->head.cache]++;
        tally->bytes += response->received;
        histogram_add(&statistics->latency, now_of(client) - connection->intended);
    } else {
        count_failure(connection, outcome, 0);
    }

    connection->reused = true;
    make_spare(connection);
    if (!reusable || !response->head.framing.keep_alive || settings->workload.close) {
        client->state.idle_lost += client->pass == CLIENT_HOLD;
        drop_stream(connection, true);
    } else if (UNLIKELY(client->pass == CLIENT_HOLD)) {
        hold_stream(connection);
    }
}

static void stream_ended(struct connection *connection, int cause)
{
    if (!connection->is_busy) {
        drop_stream(connection, true);
    } else if (cause == -ESHUTDOWN && response_ends_at_close(&connection->response)) {
        complete(connection, false);
    } else if (connection->reused && !connection->response.began) {
        /* The server closed a kept connection as we used it. Browsers try again, too. */
        connection->client->state.statistics.retried++;
        drop_stream(connection, false);
        transmit(connection);
    } else {
        fail(connection, OUTCOME_CUT, cause);
    }
}

static void take_input(struct connection *connection, struct span input)
{
    struct span rest = input;
    enum response_progress progress =
        response_read(&connection->response, &connection->client->responses, &rest);
    stream_consume(connection->stream, input.length);
    if (LIKELY(progress == RESPONSE_DONE && rest.length == 0))
        complete(connection, true);
    else if (progress == RESPONSE_MORE)
        note_progress(connection);
    else if (progress == RESPONSE_DONE) /* with bytes that no request asked for */
        fail(connection, OUTCOME_MALFORMED, -HTTP_FAULT_CONTENT_LENGTH);
    else
        fail(connection, OUTCOME_MALFORMED, connection->response.fault);
}

static void connection_ready(struct stream *stream)
{
    struct connection *connection = stream->user;
    if (UNLIKELY(!connection->established)) {
        int cause = stream_error(stream);
        if (cause == 0 || cause == -ECONNRESET || cause == -EPIPE) {
            connection->established = true;
            connection->client->ever_connected = true;
            connection->client->state.statistics.connections++;
        }
    }
    struct span input;
    while (connection->stream != NULL) {
        int result = stream_peek(stream, &input);
        if (result == -EAGAIN)
            return;
        if (UNLIKELY(result < 0 || !connection->is_busy)) {
            stream_ended(connection, result);
            return;
        }
        take_input(connection, input);
    }
}

/* Passes. */

/* Returns when the next request is due, or NEVER if a response must come first. */
static uint64_t send_due(struct client *client)
{
    uint64_t now = now_of(client);
    while (client->sending && schedule_has_more(&client->schedule)) {
        if (client->state.in_flight >= client->concurrency)
            return NEVER;
        uint64_t due = schedule_next_due(&client->schedule, now);
        if (due > now || client->paused_until > now)
            return MAX_OF(due, client->paused_until);
        if (due >= schedule_end(&client->schedule))
            return NEVER;
        issue(client, due);
    }
    client->sending = false;
    return NEVER;
}

/* Returns when the longest silent connection will time out. */
static uint64_t expire_silent(struct client *client)
{
    while (!list_is_empty(&client->busy)) {
        struct connection *oldest = CONTAINER_OF(client->busy.next, struct connection, link);
        uint64_t deadline = oldest->last_progress + client->params.settings->timeout;
        if (deadline > now_of(client))
            return deadline;
        fail(oldest, OUTCOME_TIMEOUT, -ETIMEDOUT);
    }
    return NEVER;
}

uint64_t client_advance(struct client *client)
{
    if (!client->state.running)
        return NEVER;
    expire_silent(client);
    uint64_t next = send_due(client);
    if (now_of(client) >= schedule_end(&client->schedule))
        client_stop(client);
    else if (client->sending)
        next = MIN_OF(next, schedule_end(&client->schedule));

    client->state.statistics.elapsed = now_of(client) - client->counted_from;
    client->state.running = client->sending || client->state.in_flight > 0;
    uint64_t expiry = expire_silent(client);
    return client->state.running ? MIN_OF(next, expiry) : now_of(client);
}

void client_begin(struct client *client, enum client_pass pass, const struct pace *pace)
{
    static const enum source_order orders[] = {[CLIENT_LOAD] = SOURCE_WORKLOAD,
                                               [CLIENT_WARM] = SOURCE_EACH_ONCE,
                                               [CLIENT_HOLD] = SOURCE_ENDLESS};
    const struct replay_settings *settings = client->params.settings;
    client->pass = pass;
    client->schedule = schedule_begin(
        client->params.source, pass == CLIENT_LOAD ? *pace : (struct pace){0}, now_of(client));
    client->concurrency = settings->connections;
    if (pass == CLIENT_HOLD) {
        client->schedule.pace.requests = settings->idle_connections;
        assert(client->held_count == 0);
        client->concurrency = client->connection_count;
    }
    client->sending = true;
    client->state.running = true;
    client->state.unreachable = false;
    client_clear(client);
    source_begin(client->params.source, orders[pass]);

    /* The spare list is used in turn, so it holds only as many as the pass should open. */
    list_init(&client->spare);
    for (size_t i = 0; i < client->concurrency; i++)
        list_append(&client->spare, &client->connections[i].link);
}

void client_set_pace(struct client *client, const struct pace *pace)
{
    if (client->sending && client->pass == CLIENT_LOAD)
        client->state.statistics.unsent +=
            schedule_change(&client->schedule, *pace, now_of(client));
}

void client_stop(struct client *client)
{
    client_set_pace(client, &client->schedule.pace); /* which counts what was left unsent */
    client->sending = false;
}

void client_clear(struct client *client)
{
    memset(&client->state.statistics, 0, sizeof(client->state.statistics));
    client->state.statistics.sent = client->state.in_flight;
    client->state.first_failure.message[0] = '\0';
    client->counted_from = now_of(client);
}

const struct client_state *client_state(const struct client *client)
{
    return &client->state;
}

uint64_t client_most_connections(const struct replay_settings *settings)
{
    return settings->connections + settings->idle_connections;
}

static void free_memory(struct client *client)
{
    free(client->held);
    free(client->connections);
    free(client->responses.content);
    free(client);
}

struct client *client_create(const struct client_params *params)
{
    const struct replay_settings *settings = params->settings;
    struct client *client = calloc(1, sizeof(*client));
    if (client == NULL)
        return NULL;
    client->params = *params;
    list_init(&client->spare);
    list_init(&client->busy);
    size_t openers = MIN_OF(settings->idle_connections, HOLD_CONCURRENCY);
    size_t count = MAX_OF(settings->connections, openers);
    client->connections = calloc(MAX_OF(count, 1), sizeof(*client->connections));
    client->held = calloc(MAX_OF(settings->idle_connections, 1), sizeof(*client->held));
    client->responses.content = settings->verify ? content_create() : NULL;
    if (client->connections == NULL || client->held == NULL ||
        (settings->verify && client->responses.content == NULL)) {
        free_memory(client);
        return NULL;
    }
    client->connection_count = count;
    for (size_t i = 0; i < count; i++)
        client->connections[i].client = client;
    return client;
}

void client_destroy(struct client *client)
{
    if (client == NULL)
        return;
    for (size_t i = 0; i < client->connection_count; i++) {
        drop_stream(&client->connections[i], false);
        gather_release(&client->connections[i].response.gather);
    }
    for (size_t i = 0; i < client->held_count; i++)
        if (client->held[i].stream != NULL)
            stream_abort(client->held[i].stream);
    free_memory(client);
}

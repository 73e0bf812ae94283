#include "dataplane/serve/http1/sessions.h"

#include <stdlib.h>

#include "dataplane/serve/access.h"
#include "dataplane/serve/http1/session.h"
#include "dataplane/serve/request.h"
#include "dataplane/serve/shedding.h"

#define FIRST_PARTIAL_CAPACITY 1024

static void make_ready(struct session *session)
{
    if (list_is_empty(&session->ready))
        list_append(&session_owner(session)->ready, &session->ready);
}

static void on_stream(struct stream *stream)
{
    make_ready(stream->user);
}

void session_end(struct session *session, bool reset)
{
    struct sessions *sessions = session_owner(session);
    if (session->client.request)
        request_cancel(session->client.request);
    if (!session->in_exchange)
        free(session->partial);
    if (reset)
        stream_abort(session->stream);
    else
        stream_close(session->stream);
    timer_cancel(&session->timer);
    list_remove(&session->ready);
    list_remove(&session->all);
    counter_subtract(&sessions->server->counters.http_connections, 1);
    pool_give(&sessions->pool, session);
}

static void arm(struct session *session, uint64_t timeout)
{
    struct server *server = session_owner(session)->server;
    timer_arm(server->wheel, &session->timer, server_now(server) + timeout);
}

void session_await_request(struct session *session)
{
    struct span input;
    session->in_exchange = false;
    session->partial = NULL;
    session->has_asked = true;
    arm(session, server_idle_timeout(session_owner(session)->server, true));
    if (stream_peek(session->stream, &input) != -EAGAIN)
        make_ready(session);
}

static void refuse(struct session *session, int fault)
{
    struct server *server = session_owner(session)->server;
    counter_increment(&server->counters.http_requests);
    free(session->partial);
    exchange_begin(session, NULL, NULL);
    struct answer answer;
    if (fault) {
        answer = reply_refuse_fault(server, &session->client, fault);
    } else {
        counter_increment(&server->counters.http_request_timeouts);
        answer = reply_refuse(
            server, &session->client,
            &(struct refusal){408, "the request head took longer than limits.head_timeout",
                              .is_last = true});
    }
    access_note_refusal(server, &session->client, session->stream, NULL, answer);
    session_end(session, false);
}

static void on_timer(struct timer *timer)
{
    struct session *session = CONTAINER_OF(timer, struct session, timer);
    if (session->in_exchange) {
        session->body = REQUEST_BODY_TIMED_OUT;
        make_ready(session);
    } else if (session->partial) {
        refuse(session, 0);
    } else {
        counter_increment(&session_owner(session)->server->counters.http_idle_timeouts);
        session_end(session, false);
    }
}

static int parse(struct sessions *sessions, struct span text)
{
    const struct serve_settings *settings = sessions->server->settings;
    return http_parse_request(arrivals_next_head(sessions->arrivals), text,
                              (struct http_limits){settings->target_limit, settings->head_limit});
}

static void take_head(struct sessions *sessions, struct session *session, struct span text)
{
    struct arrival *arrival = arrivals_next(sessions->arrivals);
    arrival->client = &session->client;
    arrival->stream = session->stream;
    arrival->text = text;
    arrival->head = arrivals_next_head(sessions->arrivals);
    int fault = http_request_framing(arrival->head, &arrival->framing);
    if (UNLIKELY(fault < 0)) {
        refuse(session, fault);
        return;
    }
    counter_increment(&sessions->server->counters.http_requests);
    if (UNLIKELY(session->partial))
        sessions->spent[sessions->spent_count++] = session->partial;
    exchange_begin(session, arrival->head, &arrival->framing);
    arrivals_add(sessions->arrivals);
}

/* Returns how many bytes of the input it added, or an error. */
static int extend_partial(struct session *session, struct span input, uint32_t limit)
{
    struct partial_head *partial = session->partial;
    uint32_t length = partial ? partial->length : 0;
    uint32_t count = MIN_OF(input.length, limit - length);
    if (!partial || length + count > partial->capacity) {
        uint32_t capacity = MAX_OF(2 * (length + count), FIRST_PARTIAL_CAPACITY);
        capacity = MIN_OF(capacity, limit);
        partial = realloc(partial, sizeof(*partial) + capacity);
        if (!partial)
            return -ENOMEM;
        if (!session->partial)
            *partial = (struct partial_head){0};
        partial->capacity = capacity;
        session->partial = partial;
    }
    memcpy(partial->text + length, input.data, count);
    partial->length += count;
    return (int)count;
}

static void read_partial_head(struct sessions *sessions, struct session *session, struct span input)
{
    const struct serve_settings *settings = sessions->server->settings;
    if (!session->partial)
        arm(session, settings->head_timeout);
    if (session->partial && session->partial->length >= settings->head_limit) {
        refuse(session, -HTTP_FAULT_HEAD_TOO_LARGE); /* a reload has lowered the limit */
        return;
    }
    int added = extend_partial(session, input, settings->head_limit);
    if (added < 0) {
        counter_increment(&sessions->server->counters.http_overloaded);
        session_end(session, true);
        return;
    }
    struct partial_head *partial = session->partial;
    struct span text = {partial->text, partial->length};
    int length = http_scan_head(&partial->scan, text, settings->head_limit) ? parse(sessions, text)
                                                                            : HTTP_INCOMPLETE;
    if (length < 0) {
        refuse(session, length);
    } else if (length > 0) {
        stream_consume(session->stream, added - (partial->length - length));
        take_head(sessions, session, (struct span){text.data, length});
    } else {
        stream_consume(session->stream, added);
        make_ready(session);
    }
}

static void read_head(struct sessions *sessions, struct session *session)
{
    struct span input;
    int result = stream_peek(session->stream, &input);
    if (UNLIKELY(result < 0)) {
        if (result != -EAGAIN)
            session_end(session, result != -ESHUTDOWN);
        return;
    }
    /* A client that does not read its responses is not read either. */
    if (UNLIKELY(stream_room(session->stream) == 0)) {
        if (stream_error(session->stream))
            session_end(session, true);
        return;
    }
    /* An empty line after a body is not the start of a request, and must not start its clock. */
    if (UNLIKELY(!session->partial && span_equals(input, SPAN("\r\n")))) {
        stream_consume(session->stream, input.length);
        make_ready(session);
        return;
    }
    int length = session->partial ? HTTP_INCOMPLETE : parse(sessions, input);
    if (LIKELY(length > 0)) {
        stream_consume(session->stream, length);
        take_head(sessions, session, (struct span){input.data, length});
    } else if (length < 0) {
        refuse(session, length);
    } else {
        read_partial_head(sessions, session, input);
    }
}

static void serve_batch(struct sessions *sessions)
{
    if (sessions->arrivals->count > 0)
        arrivals_serve(sessions->arrivals);
    while (sessions->spent_count > 0)
        free(sessions->spent[--sessions->spent_count]);
}

unsigned sessions_run(struct sessions *sessions)
{
    struct list due;
    list_init(&due);
    list_splice(&due, &sessions->ready);
    unsigned count = 0;
    for (struct list *link; (link = list_pop(&due));) {
        struct session *session = CONTAINER_OF(link, struct session, ready);
        if (LIKELY(!session->in_exchange))
            read_head(sessions, session);
        else if (stream_error(session->stream))
            session_end(session, true);
        else
            request_resume(session->client.request);
        if (++count % ARRIVAL_BATCH == 0)
            serve_batch(sessions);
    }
    serve_batch(sessions);
    return count;
}

static uint64_t shedding_rank(struct list *member)
{
    struct session *session = CONTAINER_OF(member, struct session, all);
    bool is_idle = !session->in_exchange && list_is_empty(&session->ready) &&
                   stream_is_drained(session->stream);
    return is_idle ? session->timer.deadline : NEVER;
}

bool sessions_shed(struct sessions *sessions)
{
    struct list *victim = shedding_choose(&sessions->all, sessions->pool.in_use, shedding_rank);
    if (!victim)
        return false;
    counter_increment(&sessions->server->counters.http_shed);
    session_end(CONTAINER_OF(victim, struct session, all), true);
    return true;
}

void sessions_wind_down(struct sessions *sessions, size_t count)
{
    for (count = MIN_OF(count, sessions->pool.in_use); count > 0; count--) {
        struct session *session = CONTAINER_OF(list_turn(&sessions->all), struct session, all);
        if (!session->in_exchange && !session->partial)
            arm(session, server_idle_timeout(sessions->server, session->has_asked));
    }
}

int sessions_accept(struct sessions *sessions, struct stream *stream)
{
    struct serve_counters *counters = &sessions->server->counters;
    struct session *session = pool_take(&sessions->pool);
    if (!session) {
        counter_increment(&counters->http_refused);
        return -ENOSPC;
    }
    *session = (struct session){.client.operations = &sessions->operations, .stream = stream};
    list_init(&session->ready);
    list_append(&sessions->all, &session->all);
    timer_init(&session->timer, on_timer);
    arm(session, server_idle_timeout(sessions->server, false));
    stream->ready = on_stream;
    stream->user = session;
    counter_increment(&counters->http_accepted);
    counter_increment(&counters->http_connections);
    return 0;
}

struct sessions *sessions_create(struct server *server, unsigned max_connections)
{
    struct sessions *sessions = calloc(1, sizeof(*sessions));
    if (!sessions)
        return NULL;
    sessions->operations = exchange_operations;
    sessions->server = server;
    list_init(&sessions->ready);
    list_init(&sessions->all);
    sessions->arrivals = arrivals_create(server);
    if (!sessions->arrivals ||
        pool_init(&sessions->pool, sizeof(struct session), max_connections) < 0) {
        sessions_destroy(sessions);
        return NULL;
    }
    return sessions;
}

void sessions_destroy(struct sessions *sessions)
{
    if (!sessions)
        return;
    list_for_each_safe(link, &sessions->all)
        session_end(CONTAINER_OF(link, struct session, all), true);
    pool_release(&sessions->pool);
    arrivals_destroy(sessions->arrivals);
    free(sessions);
}

/* The way of a request: parent by parent, origin by origin, address by address, until one answers.
 */
#include "dataplane/origin/exchange.h"

static struct origin_counters *counters_of(struct upstream *upstream)
{
    return &upstream->origins->counters;
}

static void wait_for(struct upstream *upstream, uint64_t duration)
{
    struct wheel *wheel = upstream->origins->wheel;
    timer_arm(wheel, &upstream->waiter.timer, wheel->now + duration);
}

/* Until its head has come, a parent gets less time than an origin, as there is another way. */
static uint64_t patience(const struct upstream *upstream, uint64_t usual)
{
    bool is_shorter = upstream->origin->is_parent && upstream->step != UPSTREAM_ANSWERED;
    return is_shorter ? MIN_OF(usual, upstream->climb.tier->timeout) : usual;
}

void attempt_time_silence(struct upstream *upstream, bool restart)
{
    if (upstream->step != UPSTREAM_ASKING && upstream->step != UPSTREAM_ANSWERED)
        return;
    bool origin_owes =
        upstream->request_ended || upstream->lacks_room || upstream->step == UPSTREAM_ANSWERED;
    if (!upstream->user_waits || !origin_owes)
        timer_cancel(&upstream->waiter.timer);
    else if (restart || !timer_is_armed(&upstream->waiter.timer))
        wait_for(upstream, patience(upstream, upstream->origins->settings.silence_timeout));
}

static void end_trial(struct upstream *upstream)
{
    if (upstream->is_trial)
        upstream->origin->on_trial = false;
    upstream->is_trial = false;
}

static void drop_connection(struct upstream *upstream)
{
    timer_cancel(&upstream->waiter.timer);
    list_remove(&upstream->waiter.link);
    if (upstream->connection)
        connection_abort(upstream->connection);
    upstream->connection = NULL;
    reader_reset(&upstream->reader);
}

void attempt_abandon(struct upstream *upstream)
{
    drop_connection(upstream);
    end_trial(upstream);
    parents_stop(upstream);
    bytes_release(&upstream->kept);
}

/* The timer wakes a user who is not in the call that failed. */
static void give_up(struct upstream *upstream, int error)
{
    attempt_abandon(upstream);
    if (upstream->step != UPSTREAM_ANSWERED)
        counter_increment(&counters_of(upstream)->origin_errors);
    upstream->step = UPSTREAM_FAILED;
    upstream->error = error;
    wait_for(upstream, 0);
}

void attempt_overload(struct upstream *upstream)
{
    counter_increment(&counters_of(upstream)->origin_overloads);
    give_up(upstream, -ENOMEM);
}

static void send_request(struct upstream *upstream)
{
    struct stream *stream = upstream->connection->stream;
    upstream->step = UPSTREAM_ASKING;
    upstream->sent_before = kernel_stream_sent(upstream->connection->socket);
    upstream->user_waits = true;
    upstream->lacks_room = false;
    bool is_parent = upstream->origin->is_parent;
    if (is_parent)
        search_note_sent(&upstream->climb.search, upstream->origins->wheel->now);
    stream_write_copy(stream, bytes_span(is_parent ? &upstream->climb.head : &upstream->kept));
    attempt_time_silence(upstream, true);
}

static void handle_ready(struct stream *stream);

static void attach(struct upstream *upstream, struct connection *connection, bool reused)
{
    upstream->connection = connection;
    upstream->reused = reused;
    connection->stream->ready = handle_ready;
    connection->stream->user = upstream;
}

/*
 * The next four return false if the present origin has nothing left to try, and true if the
 * upstream now waits for something or has failed for good.
 */

static bool connect_to_next_address(struct upstream *upstream)
{
    struct origin *origin = upstream->origin;
    const struct name *name = &origin->name;
    if (upstream->tried_addresses >= name->address_count)
        return false;
    unsigned index = (upstream->first_address + upstream->tried_addresses++) % name->address_count;
    struct connection *connection = connection_open(origin, &name->addresses[index]);
    if (!connection) {
        attempt_overload(upstream);
        return true;
    }
    attach(upstream, connection, false);
    upstream->step = UPSTREAM_CONNECTING;
    wait_for(upstream, patience(upstream, upstream->origins->settings.connect_timeout));
    return true;
}

static bool connect_to_first_address(struct upstream *upstream)
{
    struct origin *origin = upstream->origin;
    const struct name *name = &origin->name;
    if (name->address_count == 0) {
        upstream->error = name->looking_up ? -ETIMEDOUT : -EHOSTUNREACH;
        origin_complain(origin, "cannot be resolved",
                        name->looking_up ? "no name server answered in time" : name->failure);
    }
    upstream->first_address = origin->good_address;
    upstream->tried_addresses = 0;
    return connect_to_next_address(upstream);
}

static bool resolve_and_connect(struct upstream *upstream)
{
    struct name *name = &upstream->origin->name;
    uint64_t now = upstream->origins->wheel->now;
    uint64_t until = name_worth_waiting_until(name);
    if (until <= now)
        return connect_to_first_address(upstream);
    upstream->step = UPSTREAM_RESOLVING;
    name_wait(name, &upstream->waiter);
    wait_for(upstream,
             patience(upstream, MIN_OF(until - now, upstream->origins->settings.connect_timeout)));
    return true;
}

static bool reuse_or_connect(struct upstream *upstream)
{
    bool has_body = upstream->request.body != UPSTREAM_BODY_NONE;
    name_refresh(&upstream->origin->name);
    struct connection *pooled =
        connection_take(upstream->origin, has_body || !upstream->request.idempotent);
    if (!pooled)
        return resolve_and_connect(upstream);
    counter_increment(&counters_of(upstream)->origin_reuses);
    attach(upstream, pooled, true);
    if (upstream->lacks_room)
        kernel_stream_notify(pooled->socket);
    send_request(upstream);
    return true;
}

static void blame_origin(struct upstream *upstream)
{
    end_trial(upstream);
    if (upstream->origin->is_parent)
        parents_note_failure(upstream);
    else
        origin_note_failure(upstream->origin);
}

static struct origin *choose_next(struct upstream *upstream)
{
    struct origin *parent = parents_next(upstream);
    if (parent)
        return parent;
    bool is_failover = upstream->tried_origins != 0;
    uint32_t signature = upstream->origins->routes.of[upstream->request.tenant].signature;
    if (signature != upstream->route_signature)
        upstream->tried_origins = 0;
    upstream->route_signature = signature;
    struct origin *origin = origins_choose(upstream->origins, upstream->request.tenant,
                                           &upstream->tried_origins, &upstream->is_trial);
    counter_add(&counters_of(upstream)->origin_failovers, origin && is_failover);
    return origin ? origin : parents_last_resort(upstream);
}

/* Goes on to the next parent or origin. The present one, if there is one, has failed. */
static void try_next_origin(struct upstream *upstream)
{
    do {
        if (upstream->origin) {
            blame_origin(upstream);
            upstream->origin->users--;
        }
        upstream->origin = choose_next(upstream);
        if (!upstream->origin) {
            give_up(upstream, upstream->error);
            return;
        }
        upstream->origin->users++;
    } while (!reuse_or_connect(upstream));
}

static void fail_connect(struct upstream *upstream, int error)
{
    char what[ADDRESS_TEXT_SIZE + 32] = "cannot be reached at ";
    struct address peer = stream_peer(upstream->connection->stream);
    address_format(&peer, what + strlen(what));
    origin_complain(upstream->origin, what, connection_failure(upstream->connection, error));
    counter_increment(&counters_of(upstream)->origin_connect_failures);
    drop_connection(upstream);
    upstream->error = error;
    if (!connect_to_next_address(upstream))
        try_next_origin(upstream);
}

static void report(struct upstream *upstream, int error)
{
    struct origin_counters *counters = counters_of(upstream);
    struct origin *origin = upstream->origin;
    if (error == -ETIMEDOUT) {
        counter_increment(&counters->origin_silences);
        if (origin->is_parent && upstream->step == UPSTREAM_ASKING)
            origin_complain(origin, "sent no response head in time", "");
        else if (!upstream->is_tunnel)
            origin_complain(origin, "was silent for longer than limits.origin_timeout", "");
    } else if (error == -EMSGSIZE) {
        counter_increment(&counters->origin_oversized_heads);
        origin_complain(origin, "sent a head larger than limits.origin_head", "");
    } else if (error == -EPROTO) {
        int fault = upstream->reader.fault;
        counter_increment(&counters->origin_malformed);
        origin_complain(origin, "sent a malformed response",
                        fault ? http_fault_text(fault) : "an unexpected 1xx");
    } else if (upstream->step == UPSTREAM_ASKING) {
        counter_increment(&counters->origin_hangups);
        origin_complain(origin, "closed the connection without a response", "");
    } else if (!upstream->is_tunnel) {
        counter_increment(&counters->origin_cut_bodies);
        origin_complain(origin, "closed the connection before the end of a body", "");
    }
}

static bool may_send_again(const struct upstream *upstream)
{
    bool unsent = kernel_stream_sent(upstream->connection->socket) == upstream->sent_before;
    return upstream->kept.data && (upstream->request.idempotent || unsent);
}

void attempt_fail(struct upstream *upstream, int error)
{
    if (error == -ENOMEM) {
        attempt_overload(upstream);
        return;
    }
    /* An origin may close an idle connection whenever it likes: that says nothing of its health. */
    bool was_stale = upstream->reused && !upstream->reader.began && error != -ETIMEDOUT;
    bool again = may_send_again(upstream);
    if (!was_stale || !again)
        report(upstream, error);
    drop_connection(upstream);
    upstream->error = error;
    if (!was_stale)
        upstream->climb.failure = error == -ETIMEDOUT ? SEARCH_SILENT : SEARCH_REFUSED;

    if (!again) {
        if (!was_stale)
            blame_origin(upstream);
        give_up(upstream, error);
        return;
    }
    counter_add(&counters_of(upstream)->origin_retries, was_stale);
    if (!was_stale || !resolve_and_connect(upstream))
        try_next_origin(upstream);
}

bool attempt_retry_after_408(struct upstream *upstream)
{
    if (!upstream->reused || upstream->interim_heads > 0 || !may_send_again(upstream))
        return false;
    upstream->reader.began = false;
    attempt_fail(upstream, -ECONNRESET);
    return true;
}

void attempt_pass_on(struct upstream *upstream)
{
    drop_connection(upstream);
    upstream->interim_heads = 0;
    try_next_origin(upstream);
}

void attempt_succeed(struct upstream *upstream)
{
    upstream->step = UPSTREAM_ANSWERED;
    end_trial(upstream);
    origin_note_success(upstream->origin);
    parents_stop(upstream);
    bytes_release(&upstream->kept);
    counter_increment(&counters_of(upstream)->origin_responses);
}

void attempt_fail_body(struct upstream *upstream, int error)
{
    if (error == -ENOMEM) {
        attempt_overload(upstream);
        return;
    }
    report(upstream, error);
    if (upstream->origin->is_parent)
        parents_note_cut(upstream);
    give_up(upstream, error);
}

static void wake_user(struct upstream *upstream)
{
    if (upstream->step == UPSTREAM_RESOLVING || upstream->step == UPSTREAM_CONNECTING)
        return;
    if (upstream->step == UPSTREAM_FAILED)
        timer_cancel(&upstream->waiter.timer);
    upstream->request.wake(upstream->request.context);
}

static void handle_ready(struct stream *stream)
{
    struct upstream *upstream = stream->user;
    if (upstream->step != UPSTREAM_CONNECTING) {
        upstream->user_waits = false;
        attempt_time_silence(upstream, false);
    } else if (stream_error(stream)) {
        fail_connect(upstream, stream_error(stream));
    } else if (!connection_is_opening(upstream->connection)) {
        upstream->origin->good_address = upstream->first_address + upstream->tried_addresses - 1;
        send_request(upstream);
    }
    wake_user(upstream);
}

static void handle_timer(struct timer *timer)
{
    struct upstream *upstream = CONTAINER_OF(timer, struct upstream, waiter.timer);
    switch (upstream->step) {
    case UPSTREAM_RESOLVING:
        list_remove(&upstream->waiter.link);
        if (!connect_to_first_address(upstream))
            try_next_origin(upstream);
        break;
    case UPSTREAM_CONNECTING:
        fail_connect(upstream, -ETIMEDOUT);
        break;
    case UPSTREAM_ASKING:
        attempt_fail(upstream, -ETIMEDOUT);
        break;
    case UPSTREAM_ANSWERED:
        attempt_fail_body(upstream, -ETIMEDOUT);
        break;
    case UPSTREAM_FAILED:
        break;
    }
    wake_user(upstream);
}

void attempt_start(struct upstream *upstream)
{
    timer_init(&upstream->waiter.timer, handle_timer);
    list_init(&upstream->waiter.link);
    upstream->error = -EHOSTUNREACH;
    if (bytes_add(&upstream->kept, upstream->request.head) < 0 || parents_start(upstream) < 0)
        attempt_overload(upstream);
    else
        try_next_origin(upstream);
    upstream->request.head.data = NULL;
}

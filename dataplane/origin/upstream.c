/* The user's side of an exchange: the request body going out, and the response coming in. */
#include "dataplane/origin/exchange.h"

/* A request whose body is larger cannot be sent again once it has begun to leave. */
#define KEPT_BODY_BYTES (64 * KIB)

#define MAX_INTERIM_HEADS 100

/* An unwanted body that has already arrived is skipped to save the connection, up to this size. */
#define SKIPPED_BODY_BYTES (64 * KIB)

struct upstream *upstream_open(struct origins *origins, const struct upstream_request *request)
{
    struct upstream *upstream = pool_take(&origins->upstreams);
    if (!upstream) {
        counter_increment(&origins->counters.origin_overloads);
        return NULL;
    }
    *upstream = (struct upstream){.origins = origins,
                                  .request = *request,
                                  .request_ended = request->body == UPSTREAM_BODY_NONE};
    counter_increment(&origins->counters.origin_requests);
    counter_increment(&origins->counters.origin_exchanges);
    attempt_start(upstream);
    return upstream;
}

static void skip_body(struct reader *reader, struct stream *stream)
{
    struct span body;
    for (uint64_t skipped = 0; !reader->ended; skipped += body.length) {
        if (reader->remaining > SKIPPED_BODY_BYTES || skipped > SKIPPED_BODY_BYTES ||
            reader_peek(reader, stream, &body) < 0)
            return;
        reader_consume(reader, stream, body.length);
    }
}

/* Lets go of a connection that deserves better than a reset. */
static void release_connection(struct upstream *upstream)
{
    struct reader *reader = &upstream->reader;
    if (!upstream->is_tunnel) {
        if (!upstream->request_ended)
            return;
        skip_body(reader, upstream->connection->stream);
        if (!reader->ended)
            return;
    }
    if (reader->framing.keep_alive)
        connection_give_back(upstream->connection);
    else
        connection_close(upstream->connection);
    upstream->connection = NULL;
}

void upstream_close(struct upstream *upstream)
{
    struct origins *origins = upstream->origins;
    if (upstream->step == UPSTREAM_ANSWERED)
        release_connection(upstream);
    attempt_abandon(upstream);
    if (upstream->origin)
        upstream->origin->users--;
    tier_release(upstream->climb.tier);
    counter_subtract(&origins->counters.origin_exchanges, 1);
    pool_give(&origins->upstreams, upstream);
}

void upstream_hand_over(struct upstream *upstream, void (*wake)(void *), void *context)
{
    upstream->request.wake = wake;
    upstream->request.context = context;
}

static bool is_connected(const struct upstream *upstream)
{
    return upstream->step == UPSTREAM_ASKING || upstream->step == UPSTREAM_ANSWERED;
}

size_t upstream_room(struct upstream *upstream)
{
    if (upstream->request_ended)
        return 0;
    size_t room = is_connected(upstream) ? stream_room(upstream->connection->stream) : 0;
    upstream->lacks_room = room == 0;
    attempt_time_silence(upstream, false);
    return room;
}

static void send_bytes(struct upstream *upstream, struct span bytes)
{
    struct bytes *kept = &upstream->kept;
    if (!is_connected(upstream)) {
        if (upstream->step != UPSTREAM_FAILED && bytes_add(kept, bytes) < 0)
            attempt_overload(upstream);
        return;
    }
    stream_write_copy(upstream->connection->stream, bytes);
    size_t limit = upstream->request.head.length + KEPT_BODY_BYTES;
    if (kept->data && (kept->length + bytes.length > limit || bytes_add(kept, bytes) < 0))
        bytes_release(kept);
}

void upstream_write(struct upstream *upstream, struct span bytes)
{
    if (upstream->request_ended || bytes.length == 0)
        return;
    if (upstream->request.body == UPSTREAM_BODY_CHUNKED && !upstream->is_tunnel) {
        char buffer[HTTP_CHUNK_SIZE_LINE_MAX];
        struct text size_line = text_in(buffer, sizeof(buffer));
        http_write_chunk_size(&size_line, bytes.length);
        send_bytes(upstream, text_span(&size_line));
        send_bytes(upstream, bytes);
        send_bytes(upstream, SPAN(HTTP_CHUNK_END));
    } else {
        send_bytes(upstream, bytes);
    }
    attempt_time_silence(upstream, true);
}

void upstream_write_end(struct upstream *upstream)
{
    if (upstream->request_ended)
        return;
    upstream->request_ended = true;
    if (upstream->is_tunnel && is_connected(upstream))
        stream_shutdown(upstream->connection->stream);
    else if (upstream->request.body == UPSTREAM_BODY_CHUNKED)
        send_bytes(upstream, SPAN(HTTP_LAST_CHUNK));
    attempt_time_silence(upstream, true);
}

static int note_read(struct upstream *upstream, int status)
{
    upstream->user_waits = status == -EAGAIN;
    attempt_time_silence(upstream, false);
    return status;
}

/* Returns -EAGAIN if the head has been dropped, and the request passed on. */
static int accept_head(struct upstream *upstream, const struct http_head *head)
{
    if (head->status == 101) {
        if (!upstream->request.upgrade || !upstream->request_ended)
            return -EPROTO;
        upstream->is_tunnel = true;
        upstream->request_ended = false;
    } else if (head->status < 200) {
        return ++upstream->interim_heads > MAX_INTERIM_HEADS ? -EPROTO : 0;
    }
    if (!parents_accept(upstream, head)) {
        release_connection(upstream);
        attempt_pass_on(upstream);
        return -EAGAIN;
    }
    attempt_succeed(upstream);
    return 0;
}

int upstream_read_head(struct upstream *upstream, struct upstream_response *response)
{
    struct origins *origins = upstream->origins;
    struct http_head *head = &origins->head;
    while (upstream->step == UPSTREAM_ASKING) {
        int status = reader_head(&upstream->reader, upstream->connection->stream, head,
                                 origins->settings.head_limit, upstream->request.is_head);
        if (status == -EAGAIN)
            return note_read(upstream, status);
        if (status == 0 && head->status == 408 && attempt_retry_after_408(upstream))
            continue;
        if (status == 0)
            status = accept_head(upstream, head);
        if (status == 0) {
            *response = (struct upstream_response){head, upstream->reader.framing.length,
                                                   upstream->climb.reward};
            return note_read(upstream, status);
        }
        if (status != -EAGAIN)
            attempt_fail(upstream, status);
    }
    return upstream->step == UPSTREAM_FAILED ? upstream->error : -EAGAIN;
}

int upstream_peek(struct upstream *upstream, struct span *body)
{
    if (upstream->step != UPSTREAM_ANSWERED)
        return upstream->step == UPSTREAM_FAILED ? upstream->error : -EAGAIN;
    int status = reader_peek(&upstream->reader, upstream->connection->stream, body);
    if (status == 0 || status == -EAGAIN || status == -ESHUTDOWN)
        return note_read(upstream, status);
    attempt_fail_body(upstream, status);
    return status;
}

void upstream_consume(struct upstream *upstream, size_t count)
{
    if (upstream->step == UPSTREAM_ANSWERED)
        reader_consume(&upstream->reader, upstream->connection->stream, count);
}

/* The client of a request that came over HTTP/1: its body's framing, and its response's. */
#include "dataplane/serve/http1/session.h"

void exchange_begin(struct session *session, const struct http_head *head,
                    const struct http_framing *framing)
{
    session->in_exchange = true;
    session->is_http10 = head && head->version == 10;
    session->keeps_alive = framing && framing->keep_alive;
    session->sends_chunks = false;
    session->ends_by_close = false;
    session->body = REQUEST_BODY_DONE;
    if (LIKELY(!framing || framing->body == HTTP_BODY_NONE))
        return;
    if (framing->body == HTTP_BODY_LENGTH) {
        session->body = REQUEST_BODY_LENGTH;
        session->body_left = framing->length;
    } else {
        session->body = REQUEST_BODY_CHUNKED;
        session->chunked = (struct http_chunked){0};
        session->chunk_left = 0;
        session->body_is_checked = false;
    }
}

static int peek_stream(struct session *session, struct span *input)
{
    struct server *server = session_owner(session)->server;
    int result = stream_peek(session->stream, input);
    if (result == 0)
        timer_cancel(&session->timer);
    else if (result == -EAGAIN && !timer_is_armed(&session->timer))
        timer_arm(server->wheel, &session->timer,
                  server_now(server) + server->settings->body_timeout);
    return result == -ESHUTDOWN ? -EBADMSG : result;
}

/* Whether all the framing that has arrived is sound, so that none of a bad body is passed on. */
static bool chunks_look_sound(struct http_chunked decoder, struct span input)
{
    struct span payload;
    int result;
    while ((result = http_chunked_decode(&decoder, &input, &payload)) == HTTP_CHUNKED_PAYLOAD)
        continue;
    return result >= 0;
}

static int peek_chunked(struct session *session, struct span *body)
{
    for (;;) {
        struct span input;
        int result = peek_stream(session, &input);
        if (result < 0)
            return result;
        if (session->chunk_left > 0) {
            *body = (struct span){input.data, MIN_OF(input.length, session->chunk_left)};
            return 0;
        }
        if (!session->body_is_checked && !chunks_look_sound(session->chunked, input))
            return -EBADMSG;

        struct span rest = input;
        struct span payload = {0};
        result = http_chunked_decode(&session->chunked, &rest, &payload);
        if (result < 0)
            return -EBADMSG;
        session->chunk_left = result == HTTP_CHUNKED_PAYLOAD ? payload.length : 0;
        session->body_is_checked |= session->chunk_left > 0;
        stream_consume(session->stream, input.length - rest.length - session->chunk_left);
        if (result == HTTP_CHUNKED_DONE) {
            session->body = REQUEST_BODY_DONE;
            return -ESHUTDOWN;
        }
    }
}

static int peek(struct client *client, struct span *body)
{
    struct session *session = session_of(client);
    int result;
    switch ((enum request_body)session->body) {
    case REQUEST_BODY_LENGTH:
        result = peek_stream(session, body);
        if (result == 0)
            body->length = MIN_OF(body->length, session->body_left);
        return result;
    case REQUEST_BODY_CHUNKED:
        return peek_chunked(session, body);
    case REQUEST_BODY_TUNNEL:
        return stream_peek(session->stream, body);
    case REQUEST_BODY_TIMED_OUT:
        return -ETIME;
    case REQUEST_BODY_DONE:
        break;
    }
    return -ESHUTDOWN;
}

static void consume(struct client *client, size_t count)
{
    struct session *session = session_of(client);
    stream_consume(session->stream, count);
    if (session->body == REQUEST_BODY_CHUNKED)
        session->chunk_left -= count;
    else if (session->body == REQUEST_BODY_LENGTH && (session->body_left -= count) == 0)
        session->body = REQUEST_BODY_DONE;
}

static void send_interim(struct client *client, struct span head)
{
    struct session *session = session_of(client);
    if (!session->is_http10)
        stream_write_copy(session->stream, head);
}

static void add_framing(struct session *session, struct reply *reply)
{
    struct text *head = &reply->head;
    /* What is left of an unread body would be taken for the next request. */
    if (reply->is_last || session->body != REQUEST_BODY_DONE ||
        session_owner(session)->server->is_draining)
        session->keeps_alive = false;
    if (LIKELY(reply->length != HTTP_LENGTH_UNKNOWN && reply->body != REPLY_BODY_NONE)) {
        text_add(head, SPAN("Content-Length: "));
        text_add_number(head, reply->length);
        text_add(head, SPAN("\r\n"));
    } else if (reply->body == REPLY_BODY_FOLLOWS && !session->is_http10) {
        text_add(head, SPAN("Transfer-Encoding: chunked\r\n"));
        session->sends_chunks = true;
    } else if (reply->body == REPLY_BODY_FOLLOWS) {
        session->ends_by_close = true;
        session->keeps_alive = false;
    }
    if (!session->keeps_alive)
        text_add(head, SPAN("Connection: close\r\n"));
    else if (session->is_http10)
        text_add(head, SPAN("Connection: keep-alive\r\n"));
}

static void respond(struct client *client, struct reply *reply)
{
    struct session *session = session_of(client);
    if (UNLIKELY(reply->body == REPLY_BODY_TUNNEL)) {
        session->body = REQUEST_BODY_TUNNEL;
        session->ends_by_close = true;
        session->keeps_alive = false;
    } else {
        add_framing(session, reply);
    }
    if (reply->piece_count == 0)
        text_add(&reply->head, SPAN("\r\n"));

    struct piece pieces[1 + REPLY_MAX_PIECES];
    pieces[0] = (struct piece){.data = reply->head.data, .length = reply->head.length};
    for (unsigned i = 0; i < reply->piece_count; i++)
        pieces[1 + i] = reply->pieces[i];
    stream_write(session->stream, pieces, 1 + reply->piece_count);
}

static size_t room(struct client *client)
{
    return stream_room(session_of(client)->stream);
}

static void write_body(struct client *client, const struct piece *piece)
{
    struct session *session = session_of(client);
    if (!session->sends_chunks) {
        stream_write(session->stream, piece, 1);
        return;
    }
    char line[HTTP_CHUNK_SIZE_LINE_MAX];
    struct text size = text_in(line, sizeof(line));
    http_write_chunk_size(&size, piece->length);
    struct piece pieces[] = {{.data = line, .length = size.length},
                             *piece,
                             {.data = HTTP_CHUNK_END, .length = sizeof(HTTP_CHUNK_END) - 1}};
    stream_write(session->stream, pieces, COUNT_OF(pieces));
}

static void finish(struct client *client, bool is_whole)
{
    struct session *session = session_of(client);
    if (UNLIKELY(is_whole && session->sends_chunks))
        stream_write_copy(session->stream, SPAN(HTTP_LAST_CHUNK));
    /* A framed body shows its own cut. One that ends by closing can only be cut by a reset. */
    if (LIKELY(is_whole && session->keeps_alive))
        session_await_request(session);
    else
        session_end(session, !is_whole && session->ends_by_close);
}

/* A plain hit leaves the timer where it is, since moving it later is a single store. */
static void park(struct client *client)
{
    timer_cancel(&session_of(client)->timer);
}

const struct client_operations exchange_operations = {
    .park = park,
    .peek = peek,
    .consume = consume,
    .send_interim = send_interim,
    .respond = respond,
    .room = room,
    .write = write_body,
    .finish = finish,
};

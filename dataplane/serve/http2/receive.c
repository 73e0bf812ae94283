/* Turns the frames that a client sends into requests and their bodies. */
#include "dataplane/http/parser.h"
#include "dataplane/serve/http2/link.h"
#include "dataplane/serve/request.h"

static struct exchange *exchange_at(nghttp2_session *session, int32_t id)
{
    return nghttp2_session_get_stream_user_data(session, id);
}

static struct span span_in(nghttp2_rcbuf *buffer)
{
    nghttp2_vec vector = buffer ? nghttp2_rcbuf_get_buf(buffer) : (nghttp2_vec){0};
    return (struct span){(const char *)vector.base, vector.len};
}

static void reset(struct exchange *exchange, uint32_t code)
{
    nghttp2_submit_rst_stream(exchange->link->session, NGHTTP2_FLAG_NONE, exchange->id, code);
    link_want_send(exchange->link);
}

/* The client is reading, and has only put other streams first. */
static bool awaits_turn(const struct exchange *exchange)
{
    const struct link *link = exchange->link;
    const struct server *server = link_server(link);
    return nghttp2_session_get_stream_remote_window_size(link->session, exchange->id) > 0 &&
           server_now(server) - link->last_data < server->settings->send_timeout;
}

static void on_timeout(struct timer *timer)
{
    struct exchange *exchange = CONTAINER_OF(timer, struct exchange, timer);
    struct serve_counters *counters = &link_server(exchange->link)->counters;
    if (!exchange->head_is_whole) {
        /* No other frame may come before the rest of a head, so the whole connection is stuck. */
        counter_increment(&counters->http_request_timeouts);
        nghttp2_session_terminate_session(exchange->link->session, NGHTTP2_ENHANCE_YOUR_CALM);
        link_want_send(exchange->link);
    } else if (exchange->queued > 0 && awaits_turn(exchange)) {
        exchange_watch(exchange, true);
    } else if (exchange->queued > 0) {
        counter_increment(&counters->http2_send_timeouts);
        reset(exchange, NGHTTP2_CANCEL);
    } else if (exchange->client.request) {
        exchange->body_timed_out = true;
        request_resume(exchange->client.request);
    }
}

void exchange_free(struct exchange *exchange)
{
    struct link *link = exchange->link;
    if (exchange->client.request)
        request_cancel(exchange->client.request);
    exchange_drop_output(exchange);
    for (unsigned i = 0; i < PSEUDO_COUNT; i++)
        if (exchange->pseudo[i])
            nghttp2_rcbuf_decref(exchange->pseudo[i]);
    bytes_release(&exchange->head);
    bytes_release(&exchange->cookies);
    bytes_release(&exchange->body);
    timer_cancel(&exchange->timer);
    list_remove(&exchange->arrived);
    list_remove(&exchange->member);
    pool_give(&link->links->exchange_pool, exchange);
    if (list_is_empty(&link->exchanges))
        link_rest(link);
}

static int on_begin_headers(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct link *link = context;
    struct server *server = link_server(link);
    if (frame->headers.cat != NGHTTP2_HCAT_REQUEST)
        return 0;
    struct exchange *exchange = pool_take(&link->links->exchange_pool);
    if (!exchange) {
        counter_increment(&server->counters.http_overloaded);
        nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, frame->hd.stream_id,
                                  NGHTTP2_REFUSED_STREAM);
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    }
    *exchange = (struct exchange){.client.operations = &exchange2_operations,
                                  .link = link,
                                  .id = frame->hd.stream_id,
                                  .output = FIFO_OF(struct piece)};
    list_init(&exchange->arrived);
    list_append(&link->exchanges, &exchange->member);
    timer_init(&exchange->timer, on_timeout);
    timer_arm(server->wheel, &exchange->timer, server_now(server) + server->settings->head_timeout);
    nghttp2_session_set_stream_user_data(session, exchange->id, exchange);
    return 0;
}

/* Compression can make a small frame a huge head, so the limit applies as it is unpacked. */
static void add(struct exchange *exchange, struct bytes *to, const struct span *parts, size_t count)
{
    size_t total = exchange->head.length + exchange->cookies.length;
    for (size_t i = 0; i < count && !exchange->fault; i++) {
        total += parts[i].length;
        if (total > link_server(exchange->link)->settings->head_limit ||
            bytes_add(to, parts[i]) < 0)
            exchange->fault = -HTTP_FAULT_HEAD_TOO_LARGE;
    }
}

#define ADD(exchange, to, ...)                                                                     \
    add(exchange, to, (struct span[]){__VA_ARGS__}, COUNT_OF(((struct span[]){__VA_ARGS__})))

/* nghttp2 has checked that the pseudo-fields come first, and that no part holds a separator. */
static void start_head(struct exchange *exchange)
{
    struct span authority = span_in(exchange->pseudo[PSEUDO_AUTHORITY]);
    struct span path = span_in(exchange->pseudo[PSEUDO_PATH]);
    if (exchange->head.length > 0)
        return;
    if (path.length > link_server(exchange->link)->settings->target_limit)
        exchange->fault = -HTTP_FAULT_TARGET_TOO_LONG;
    ADD(exchange, &exchange->head, span_in(exchange->pseudo[PSEUDO_METHOD]), SPAN(" "),
        path.data ? path : authority, SPAN(" HTTP/1.1\r\n"));
    if (authority.data)
        ADD(exchange, &exchange->head, SPAN("host: "), authority, SPAN("\r\n"));
}

static void keep_pseudo_field(struct exchange *exchange, struct span name, nghttp2_rcbuf *value)
{
    enum pseudo_field field = span_equals(name, SPAN(":method"))      ? PSEUDO_METHOD
                              : span_equals(name, SPAN(":path"))      ? PSEUDO_PATH
                              : span_equals(name, SPAN(":authority")) ? PSEUDO_AUTHORITY
                                                                      : PSEUDO_COUNT;
    if (field != PSEUDO_COUNT && !exchange->pseudo[field]) {
        nghttp2_rcbuf_incref(value);
        exchange->pseudo[field] = value;
    }
}

static int on_header(nghttp2_session *session, const nghttp2_frame *frame,
                     nghttp2_rcbuf *name_buffer, nghttp2_rcbuf *value_buffer, uint8_t flags UNUSED,
                     void *context UNUSED)
{
    struct exchange *exchange = exchange_at(session, frame->hd.stream_id);
    struct span name = span_in(name_buffer);
    struct span value = span_in(value_buffer);
    if (!exchange || exchange->head_is_whole) /* trailers are dropped, as they are in HTTP/1 */
        return 0;
    if (name.data[0] == ':') {
        keep_pseudo_field(exchange, name, value_buffer);
        return 0;
    }
    start_head(exchange);
    exchange->states_length |= span_equals(name, SPAN("content-length"));
    /* A Host that differs from :authority is kept, and the parser then refuses the pair. */
    if (span_equals(name, SPAN("cookie")))
        ADD(exchange, &exchange->cookies, exchange->cookies.length ? SPAN("; ") : SPAN("cookie: "),
            value);
    else if (!span_equals(name, SPAN("host")) ||
             !span_equals_nocase(value, span_in(exchange->pseudo[PSEUDO_AUTHORITY])))
        ADD(exchange, &exchange->head, name, SPAN(": "), value, SPAN("\r\n"));
    return 0;
}

static void end_head(struct exchange *exchange)
{
    struct bytes cookies = exchange->cookies;
    exchange->cookies = (struct bytes){0};
    start_head(exchange);
    if (cookies.length > 0)
        ADD(exchange, &exchange->head, bytes_span(&cookies), SPAN("\r\n"));
    bytes_release(&cookies);
    if (!exchange->body_ended && !exchange->states_length)
        ADD(exchange, &exchange->head, SPAN("transfer-encoding: chunked\r\n"));
    ADD(exchange, &exchange->head, SPAN("\r\n"));
    exchange->head_is_whole = true;
    timer_cancel(&exchange->timer);
    list_append(&exchange->link->links->arrived, &exchange->arrived);
}

static int on_frame(nghttp2_session *session, const nghttp2_frame *frame, void *context UNUSED)
{
    if (frame->hd.type != NGHTTP2_HEADERS && frame->hd.type != NGHTTP2_DATA)
        return 0;
    struct exchange *exchange = exchange_at(session, frame->hd.stream_id);
    if (!exchange)
        return 0;
    exchange->body_ended = frame->hd.flags & NGHTTP2_FLAG_END_STREAM;
    if (!exchange->head_is_whole)
        end_head(exchange);
    else if (exchange->client.request)
        request_resume(exchange->client.request);
    return 0;
}

static int on_data(nghttp2_session *session, uint8_t flags UNUSED, int32_t id, const uint8_t *data,
                   size_t length, void *context UNUSED)
{
    struct exchange *exchange = exchange_at(session, id);
    if (!exchange || exchange->is_finished) {
        nghttp2_session_consume_connection(session, length);
        return 0;
    }
    struct bytes *body = &exchange->body;
    if (exchange->body_read > body->length / 2) {
        body->length -= exchange->body_read;
        memmove(body->data, body->data + exchange->body_read, body->length);
        exchange->body_read = 0;
    }
    if (exchange->client.request)
        request_resume(exchange->client.request);
    return bytes_add(body, (struct span){(const char *)data, length}) < 0
               ? NGHTTP2_ERR_CALLBACK_FAILURE
               : 0;
}

static int on_invalid_frame(nghttp2_session *session UNUSED, const nghttp2_frame *frame UNUSED,
                            int error UNUSED, void *link)
{
    counter_increment(&link_server(link)->counters.http2_invalid_frames);
    return 0;
}

static int on_stream_close(nghttp2_session *session, int32_t id, uint32_t code UNUSED,
                           void *context UNUSED)
{
    struct exchange *exchange = exchange_at(session, id);
    if (exchange) {
        nghttp2_session_consume_connection(session, exchange->body.length - exchange->body_read);
        exchange_free(exchange);
    }
    return 0;
}

void receive_set_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_begin_headers);
    nghttp2_session_callbacks_set_on_header_callback2(callbacks, on_header);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_invalid_frame_recv_callback(callbacks, on_invalid_frame);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_close);
}

int exchange_peek(struct client *client, struct span *body)
{
    struct exchange *exchange = CONTAINER_OF(client, struct exchange, client);
    *body = span_after(bytes_span(&exchange->body), exchange->body_read);
    bool was_waiting = exchange->awaits_body;
    exchange->awaits_body = body->length == 0 && !exchange->body_ended;
    if (exchange->awaits_body != was_waiting)
        exchange_watch(exchange, exchange->queued == 0);
    if (exchange->body_timed_out)
        return -ETIME;
    return body->length > 0 ? 0 : exchange->body_ended ? -ESHUTDOWN : -EAGAIN;
}

/* The window opens only as the origin takes the body, which is the back-pressure. */
void exchange_consume(struct client *client, size_t count)
{
    struct exchange *exchange = CONTAINER_OF(client, struct exchange, client);
    exchange->body_read += count;
    nghttp2_session_consume(exchange->link->session, exchange->id, count);
    link_want_send(exchange->link);
}

static void take_head(struct links *links, struct exchange *exchange)
{
    const struct serve_settings *settings = links->server->settings;
    struct arrival *arrival = arrivals_next(links->arrivals);
    struct http_head *head = arrivals_next_head(links->arrivals);
    arrival->client = &exchange->client;
    arrival->stream = exchange->link->stream;
    arrival->text = bytes_span(&exchange->head);
    arrival->head = head;
    counter_increment(&links->server->counters.http_requests);

    struct http_limits limits = {settings->target_limit, settings->head_limit};
    int result = exchange->fault ?: http_parse_request(head, arrival->text, limits);
    if (result == (int)arrival->text.length && result > 0)
        result = http_request_framing(head, &arrival->framing);
    else if (result >= 0)
        result = -HTTP_FAULT_FIELD_VALUE;
    if (LIKELY(result == 0)) {
        arrivals_add(links->arrivals);
    } else {
        reply_refuse_fault(links->server, &exchange->client, result);
        exchange2_operations.finish(&exchange->client, true);
    }
}

void receive_serve_arrived(struct links *links)
{
    for (struct list *item; (item = list_pop(&links->arrived));) {
        take_head(links, CONTAINER_OF(item, struct exchange, arrived));
        if (links->arrivals->count == ARRIVAL_BATCH)
            arrivals_serve(links->arrivals);
    }
    if (links->arrivals->count > 0)
        arrivals_serve(links->arrivals);
}

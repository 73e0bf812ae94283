/* The life of an exchange: whether it may begin, how long it waits for its client, and its end. */
#include "dataplane/serve/http2/link.h"
#include "dataplane/serve/request.h"

/* The heads of a connection's open requests may take the larger of these. */
#define FIELD_BYTES_PER_LINK MIB
#define FIELD_BYTES_PER_STREAM (8 * KIB)

void exchange_reset(struct exchange *exchange, uint32_t code)
{
    exchange->is_reset = true;
    nghttp2_submit_rst_stream(exchange->link->session, NGHTTP2_FLAG_NONE, exchange->id, code);
    link_want_send(exchange->link);
}

static void send_away(struct link *link)
{
    nghttp2_session_terminate_session(link->session, NGHTTP2_ENHANCE_YOUR_CALM);
    link_want_send(link);
}

/* nghttp2 holds back even the empty frame that ends a response until the window is open. */
static bool owes_frames(const struct exchange *exchange)
{
    return exchange->queued > 0 || exchange->is_finished;
}

void exchange_watch(struct exchange *exchange, bool restart)
{
    struct server *server = link_server(exchange->link);
    const struct serve_settings *settings = server->settings;
    bool is_sending = owes_frames(exchange);
    if (!is_sending && !exchange->awaits_body)
        timer_cancel(&exchange->timer);
    else if (restart || !timer_is_armed(&exchange->timer))
        timer_arm(server->wheel, &exchange->timer,
                  server_now(server) +
                      (is_sending ? settings->send_timeout : settings->body_timeout));
}

/* The delay is not the client's neglect of this stream: other streams have taken its place. */
static bool awaits_turn(const struct exchange *exchange)
{
    const struct link *link = exchange->link;
    const struct server *server = link_server(link);
    if (!owes_frames(exchange))
        return nghttp2_session_get_local_window_size(link->session) <= 0 ||
               server_now(server) - link->window_opened < server->settings->body_timeout;
    return nghttp2_session_get_stream_remote_window_size(link->session, exchange->id) > 0 &&
           server_now(server) - link->last_data < server->settings->send_timeout;
}

static void on_timeout(struct timer *timer)
{
    struct exchange *exchange = CONTAINER_OF(timer, struct exchange, timer);
    struct serve_counters *counters = &link_server(exchange->link)->counters;
    if (!exchange->head_is_whole) {
        if (exchange->is_reset)
            return;
        /* No other frame may come before the rest of a head, so the whole connection is stuck. */
        counter_increment(&counters->http_request_timeouts);
        send_away(exchange->link);
    } else if (awaits_turn(exchange)) {
        exchange_watch(exchange, true);
    } else if (owes_frames(exchange)) {
        counter_increment(&counters->http2_send_timeouts);
        exchange_reset(exchange, NGHTTP2_CANCEL);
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
    head_release(exchange);
    upload_release(exchange);
    respond_release(exchange);
    link->field_bytes -= exchange->field_bytes;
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
    size_t allowance = server->settings->http2_streams * FIELD_BYTES_PER_STREAM;
    bool fits = link->field_bytes < MAX_OF(allowance, FIELD_BYTES_PER_LINK);
    struct exchange *exchange = fits ? pool_take(&link->links->exchange_pool) : NULL;
    if (!exchange) {
        counter_increment(&server->counters.http2_refused_streams);
        nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, frame->hd.stream_id,
                                  NGHTTP2_REFUSED_STREAM);
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    }
    *exchange = (struct exchange){.client.operations = &respond_operations,
                                  .link = link,
                                  .id = frame->hd.stream_id,
                                  .rest = FIFO_OF(struct piece)};
    list_init(&exchange->arrived);
    list_append(&link->exchanges, &exchange->member);
    timer_init(&exchange->timer, on_timeout);
    timer_arm(server->wheel, &exchange->timer, server_now(server) + server->settings->head_timeout);
    nghttp2_session_set_stream_user_data(session, exchange->id, exchange);
    return 0;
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
        head_end(exchange);
    else if (exchange->client.request)
        request_resume(exchange->client.request);
    return 0;
}

static int on_invalid_frame(nghttp2_session *session, const nghttp2_frame *frame, int error UNUSED,
                            void *link)
{
    struct exchange *exchange = exchange_at(session, frame->hd.stream_id);
    if (exchange && frame->hd.type == NGHTTP2_HEADERS)
        exchange->is_reset = true;
    counter_increment(&link_server(link)->counters.http2_invalid_frames);
    return 0;
}

/*
 * nghttp2's own limit sees only the resets that a client sends, not those that it provokes, and
 * takes new streams until its GOAWAY has left. This one sees both, and stops reading at once.
 */
static void charge_for_reset(struct link *link)
{
    const struct server *server = link_server(link);
    uint64_t now = server_now(server);
    uint64_t price = SECOND / RESETS_PER_SECOND;
    link->resets_paid = MAX_OF(link->resets_paid, now) + price;
    if (link->resets_paid - now > reset_burst(server->settings) * price)
        send_away(link);
}

static int on_stream_close(nghttp2_session *session, int32_t id, uint32_t code UNUSED, void *link)
{
    struct exchange *exchange = exchange_at(session, id);
    if (!exchange)
        return 0;
    if (!exchange->is_finished)
        charge_for_reset(link);
    exchange_free(exchange);
    return 0;
}

void exchange_set_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_begin_headers);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_session_callbacks_set_on_invalid_frame_recv_callback(callbacks, on_invalid_frame);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_close);
}

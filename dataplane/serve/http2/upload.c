/* Request bodies. The windows open only as the origin takes them, which is the back-pressure. */
#include "dataplane/serve/http2/link.h"
#include "dataplane/serve/request.h"

static struct span unread(const struct exchange *exchange)
{
    return span_after(bytes_span(&exchange->body), exchange->body_read);
}

static int on_data(nghttp2_session *session, uint8_t flags UNUSED, int32_t id, const uint8_t *data,
                   size_t length, void *context UNUSED)
{
    struct exchange *exchange = exchange_at(session, id);
    if (!exchange || exchange->is_finished)
        return 0;
    if (bytes_add(&exchange->body, (struct span){(const char *)data, length}) < 0)
        return NGHTTP2_ERR_CALLBACK_FAILURE;
    exchange->link->body_bytes += length;
    if (exchange->client.request)
        request_resume(exchange->client.request);
    return 0;
}

void upload_set_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
}

/* Keeps the buffer in proportion to what is unread, so that the windows bound memory too. */
static void shrink(struct exchange *exchange)
{
    struct bytes rest = {0};
    if (exchange->body_read <= exchange->body.length / 2 || bytes_add(&rest, unread(exchange)) < 0)
        return;
    bytes_release(&exchange->body);
    exchange->body = rest;
    exchange->body_read = 0;
}

int upload_peek(struct client *client, struct span *body)
{
    struct exchange *exchange = exchange_of(client);
    shrink(exchange);
    *body = unread(exchange);
    bool was_waiting = exchange->awaits_body;
    exchange->awaits_body = body->length == 0 && !exchange->body_ended;
    if (exchange->awaits_body != was_waiting)
        exchange_watch(exchange, exchange->queued == 0);
    if (exchange->body_timed_out)
        return -ETIME;
    return body->length > 0 ? 0 : exchange->body_ended ? -ESHUTDOWN : -EAGAIN;
}

void upload_consume(struct client *client, size_t count)
{
    struct exchange *exchange = exchange_of(client);
    exchange->body_read += count;
    exchange->link->body_bytes -= count;
    nghttp2_session_consume_stream(exchange->link->session, exchange->id, count);
    link_want_send(exchange->link);
}

void upload_release(struct exchange *exchange)
{
    if (!exchange->body.data)
        return;
    exchange->link->body_bytes -= unread(exchange).length;
    bytes_release(&exchange->body);
    exchange->body_read = 0;
    link_want_send(exchange->link);
}

/*
 * Gives back what no exchange holds, once that would double the connection's window. nghttp2 would
 * wait for half of the whole window, which never comes while stalled uploads hold the other half.
 */
void upload_open_window(struct link *link)
{
    int32_t spent = nghttp2_session_get_effective_recv_data_length(link->session);
    int32_t credit = spent - (int32_t)link->body_bytes;
    if (credit <= 0)
        return;
    int32_t window = nghttp2_session_get_local_window_size(link->session);
    if (window <= 0)
        link->window_opened = server_now(link_server(link));
    if (credit >= window)
        nghttp2_submit_window_update(link->session, NGHTTP2_FLAG_NONE, 0, credit);
}

/* Turns a request's fields into an HTTP/1.1 head, and hands whole heads to the request steps. */
#include "dataplane/http/parser.h"
#include "dataplane/serve/access.h"
#include "dataplane/serve/http2/link.h"
#include "dataplane/serve/reply.h"

#define USUAL_HEAD 1024
#define FIELD_OVERHEAD 32

static struct span span_in(nghttp2_rcbuf *buffer)
{
    nghttp2_vec vector = buffer ? nghttp2_rcbuf_get_buf(buffer) : (nghttp2_vec){0};
    return (struct span){(const char *)vector.base, vector.len};
}

/* Compression can make a small frame a huge head, so the limit applies as it is unpacked. */
static inline void add(struct exchange *exchange, struct bytes *to, const struct span *parts,
                       size_t count)
{
    size_t limit = link_server(exchange->link)->settings->head_limit;
    size_t total = exchange->head.length + exchange->cookies.length;
    for (size_t i = 0; i < count && !exchange->fault; i++) {
        total += parts[i].length;
        if (total > limit || bytes_add(to, parts[i]) < 0)
            exchange->fault = -HTTP_FAULT_HEAD_TOO_LARGE;
    }
}

#define ADD(exchange, to, ...)                                                                     \
    add(exchange, to, (struct span[]){__VA_ARGS__}, COUNT_OF(((struct span[]){__VA_ARGS__})))

/* nghttp2 has checked that the pseudo-fields come first, and that no part holds a separator. */
static void start_head(struct exchange *exchange)
{
    if (exchange->head.data || exchange->fault)
        return;
    struct span method = span_in(exchange->pseudo[PSEUDO_METHOD]);
    struct span authority = span_in(exchange->pseudo[PSEUDO_AUTHORITY]);
    struct span path = span_in(exchange->pseudo[PSEUDO_PATH]);
    exchange->is_head_request = span_equals(method, SPAN("HEAD"));
    if (path.length > link_server(exchange->link)->settings->target_limit)
        exchange->fault = -HTTP_FAULT_TARGET_TOO_LONG;
    char *buffer = malloc(USUAL_HEAD);
    exchange->head = (struct bytes){.data = buffer, .capacity = buffer ? USUAL_HEAD : 0};
    ADD(exchange, &exchange->head, method, SPAN(" "), path.data ? path : authority,
        SPAN(" HTTP/1.1\r\n"));
    if (authority.data)
        ADD(exchange, &exchange->head, SPAN("host: "), authority, SPAN("\r\n"));
}

static void keep_pseudo_field(struct exchange *exchange, struct span name, nghttp2_rcbuf *value)
{
    enum pseudo_field field = span_equals(name, SPAN(":method"))      ? PSEUDO_METHOD
                              : span_equals(name, SPAN(":path"))      ? PSEUDO_PATH
                              : span_equals(name, SPAN(":authority")) ? PSEUDO_AUTHORITY
                                                                      : PSEUDO_COUNT;
    if (span_equals(name, SPAN(":scheme")))
        exchange->has_other_scheme = !span_equals_nocase(span_in(value), SPAN("https"));
    if (field != PSEUDO_COUNT && !exchange->pseudo[field]) {
        nghttp2_rcbuf_incref(value);
        exchange->pseudo[field] = value;
    }
}

static void add_field(struct exchange *exchange, struct span name, struct span value)
{
    start_head(exchange);
    exchange->states_length |= span_equals(name, SPAN("content-length"));
    /* A Host that differs from :authority is kept, and the parser then refuses the pair. */
    if (span_equals(name, SPAN("cookie")))
        ADD(exchange, &exchange->cookies, exchange->cookies.length ? SPAN("; ") : SPAN("cookie: "),
            value);
    else if (!span_equals(name, SPAN("host")) ||
             !span_equals_nocase(value, span_in(exchange->pseudo[PSEUDO_AUTHORITY])))
        ADD(exchange, &exchange->head, name, SPAN(": "), value, SPAN("\r\n"));
}

static int on_header(nghttp2_session *session, const nghttp2_frame *frame,
                     nghttp2_rcbuf *name_buffer, nghttp2_rcbuf *value_buffer, uint8_t flags UNUSED,
                     void *context)
{
    struct link *link = context;
    struct exchange *exchange = exchange_at(session, frame->hd.stream_id);
    if (!exchange)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    struct span name = span_in(name_buffer);
    struct span value = span_in(value_buffer);
    size_t size = name.length + value.length + FIELD_OVERHEAD;
    exchange->field_bytes += size;
    link->field_bytes += size;
    /* One byte can name a long field, and nghttp2 scans each until it is told to give up. */
    if (UNLIKELY(exchange->field_bytes > 2 * link_server(link)->settings->head_limit)) {
        counter_increment(&link_server(link)->counters.http_head_too_large);
        exchange_reset(exchange, NGHTTP2_ENHANCE_YOUR_CALM);
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    }
    if (exchange->head_is_whole) /* trailers are dropped, as they are in HTTP/1 */
        return 0;
    if (name.length > 0 && name.data[0] == ':')
        keep_pseudo_field(exchange, name, value_buffer);
    else
        add_field(exchange, name, value);
    return 0;
}

void head_set_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_on_header_callback2(callbacks, on_header);
}

void head_end(struct exchange *exchange)
{
    start_head(exchange);
    if (exchange->cookies.data) {
        struct bytes cookies = exchange->cookies;
        exchange->cookies = (struct bytes){0};
        ADD(exchange, &exchange->head, bytes_span(&cookies), SPAN("\r\n"));
        bytes_release(&cookies);
    }
    exchange->head_is_whole = true;
    timer_cancel(&exchange->timer);
    list_append(&exchange->link->links->arrived, &exchange->arrived);
}

void head_release(struct exchange *exchange)
{
    for (unsigned i = 0; i < PSEUDO_COUNT; i++) {
        if (exchange->pseudo[i])
            nghttp2_rcbuf_decref(exchange->pseudo[i]);
        exchange->pseudo[i] = NULL;
    }
    if (exchange->head.data)
        bytes_release(&exchange->head);
    if (exchange->cookies.data)
        bytes_release(&exchange->cookies);
}

/* The framing is chosen only now, since an empty DATA frame may have ended the stream meanwhile. */
static int parse(struct exchange *exchange, struct arrival *arrival, struct http_head *head)
{
    const struct serve_settings *settings = link_server(exchange->link)->settings;
    if (!exchange->states_length && (!exchange->body_ended || exchange->body.length > 0))
        ADD(exchange, &exchange->head, SPAN("transfer-encoding: chunked\r\n"));
    ADD(exchange, &exchange->head, SPAN("\r\n"));
    arrival->client = &exchange->client;
    arrival->stream = exchange->link->stream;
    arrival->text = bytes_span(&exchange->head);
    arrival->head = head;

    struct http_limits limits = {settings->target_limit, settings->head_limit};
    int result = exchange->fault ?: http_parse_request(head, arrival->text, limits);
    if (result == (int)arrival->text.length && result > 0)
        return http_request_framing(head, &arrival->framing);
    return result < 0 ? result : -HTTP_FAULT_FIELD_VALUE;
}

static void take_head(struct links *links, struct exchange *exchange)
{
    struct server *server = links->server;
    counter_increment(&server->counters.http_requests);
    if (UNLIKELY(server->is_draining))
        link_give_notice(exchange->link);
    int fault =
        parse(exchange, arrivals_next(links->arrivals), arrivals_next_head(links->arrivals));
    if (LIKELY(!fault && !exchange->has_other_scheme)) {
        arrivals_add(links->arrivals);
        return;
    }
    struct answer answer;
    if (fault) {
        answer = reply_refuse_fault(server, &exchange->client, fault);
    } else {
        counter_increment(&server->counters.http_misdirected);
        answer = reply_refuse(
            server, &exchange->client,
            &(struct refusal){.status = 421, .text = "this connection serves only https"});
    }
    access_note_refusal(server, &exchange->client, exchange->link->stream, NULL, answer);
    respond_operations.finish(&exchange->client, true);
}

void head_serve_arrived(struct links *links)
{
    while (!list_is_empty(&links->arrived)) {
        struct exchange *batch[ARRIVAL_BATCH];
        unsigned count = 0;
        for (struct list *item; count < ARRIVAL_BATCH && (item = list_pop(&links->arrived));) {
            batch[count] = CONTAINER_OF(item, struct exchange, arrived);
            take_head(links, batch[count++]);
        }
        if (links->arrivals->count > 0)
            arrivals_serve(links->arrivals);
        /* A request that goes on has a copy of its own. */
        for (unsigned i = 0; i < count; i++)
            head_release(batch[i]);
    }
}

/* The client of a request that came over HTTP/2: turns its response into frames. */
#include <assert.h>

#include "dataplane/serve/http2/link.h"
#include "dataplane/serve/request.h"

/* What one stream may queue. nghttp2 takes from the streams in turn, a frame at a time. */
#define QUEUE_LIMIT (32 * KIB)
#define QUEUE_PIECES 64
#define FRAME_HEADER_SIZE 9
#define STATUS_OFFSET (sizeof("HTTP/1.1 ") - 1)

/* Bytes that had no hold of their own. */
struct copy {
    struct hold hold;
    char data[];
};

static void drop_first(struct exchange *exchange)
{
    hold_drop(exchange->first.hold);
    const struct piece *next = fifo_peek(&exchange->rest);
    exchange->first = next ? *next : (struct piece){0};
    if (next)
        fifo_pop(&exchange->rest);
}

void respond_release(struct exchange *exchange)
{
    while (exchange->first.hold)
        drop_first(exchange);
    if (exchange->rest.items)
        fifo_release(&exchange->rest);
}

static void wake_sender(struct exchange *exchange)
{
    if (exchange->is_deferred)
        nghttp2_session_resume_data(exchange->link->session, exchange->id);
    exchange->is_deferred = false;
    link_want_send(exchange->link);
}

static void free_copy(struct hold *hold)
{
    free(CONTAINER_OF(hold, struct copy, hold));
}

static void write_body(struct client *client, const struct piece *piece)
{
    struct exchange *exchange = exchange_of(client);
    struct piece kept = *piece;
    if (piece->length == 0 || exchange->is_cut || exchange->is_head_request)
        return;
    if (piece->hold) {
        hold_take(piece->hold);
    } else {
        struct copy *copy = malloc(sizeof(*copy) + piece->length);
        exchange->is_cut = !copy;
        if (!copy)
            return;
        copy->hold = (struct hold){.count = 1, .release = free_copy};
        kept = (struct piece){.data = memcpy(copy->data, piece->data, piece->length),
                              .length = piece->length,
                              .hold = &copy->hold};
    }
    if (exchange->first.hold)
        fifo_push(&exchange->rest, &kept);
    else
        exchange->first = kept;
    exchange->queued += kept.length;
    exchange_watch(exchange, exchange->queued == kept.length);
    wake_sender(exchange);
}

static size_t room(struct client *client)
{
    const struct exchange *exchange = exchange_of(client);
    bool is_full = exchange->queued >= QUEUE_LIMIT || exchange->rest.count >= QUEUE_PIECES;
    return is_full ? 0 : QUEUE_LIMIT - exchange->queued;
}

static ssize_t offer_data(nghttp2_session *session UNUSED, int32_t id UNUSED,
                          uint8_t *buffer UNUSED, size_t most, uint32_t *flags,
                          nghttp2_data_source *source, void *context UNUSED)
{
    struct exchange *exchange = source->ptr;
    size_t length = MIN_OF(most, exchange->queued);
    if (length == 0 && exchange->is_cut)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE; /* resets the stream, which shows the cut */
    exchange->is_deferred = length == 0 && !exchange->is_finished;
    if (exchange->is_deferred)
        return NGHTTP2_ERR_DEFERRED;
    *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
    if (exchange->is_finished && !exchange->is_cut && length == exchange->queued)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    return (ssize_t)length;
}

static int send_data(nghttp2_session *session UNUSED, nghttp2_frame *frame UNUSED,
                     const uint8_t *header, size_t length, nghttp2_data_source *source,
                     void *context)
{
    struct link *link = context;
    struct exchange *exchange = source->ptr;
    if (!link_has_room(link))
        return NGHTTP2_ERR_WOULDBLOCK;
    stream_write_copy(link->stream, (struct span){(const char *)header, FRAME_HEADER_SIZE});
    link->last_data = server_now(link_server(link));
    exchange->queued -= length;
    while (length > 0) {
        struct piece *first = &exchange->first;
        assert(first->hold); /* no more was offered than is queued */
        struct piece part = piece_part(first, 0, MIN_OF(length, first->length));
        stream_write(link->stream, &part, 1);
        length -= part.length;
        *first = piece_part(first, part.length, first->length - part.length);
        if (first->length == 0)
            drop_first(exchange);
    }
    exchange_watch(exchange, true);
    if (exchange->client.request)
        request_resume(exchange->client.request);
    return 0;
}

static int on_frame_sent(nghttp2_session *session, const nghttp2_frame *frame, void *link)
{
    int32_t id = frame->hd.stream_id;
    if (frame->hd.type == NGHTTP2_GOAWAY && frame->goaway.error_code != NGHTTP2_NO_ERROR)
        counter_increment(&link_server(link)->counters.http2_connection_errors);
    /* RFC 9113 section 8.1: the response is whole, so the rest of the request is not wanted. */
    if ((frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
        frame->hd.flags & NGHTTP2_FLAG_END_STREAM &&
        nghttp2_session_get_stream_remote_close(session, id) == 0)
        nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, id, NGHTTP2_NO_ERROR);
    return 0;
}

static int on_frame_not_sent(nghttp2_session *session, const nghttp2_frame *frame, int error,
                             void *context UNUSED)
{
    if (frame->hd.type == NGHTTP2_HEADERS && error == NGHTTP2_ERR_FRAME_SIZE_ERROR)
        nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, frame->hd.stream_id,
                                  NGHTTP2_INTERNAL_ERROR);
    return 0;
}

void respond_set_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_send_data_callback(callbacks, send_data);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(callbacks, on_frame_not_sent);
}

struct field_list {
    nghttp2_nv *items;
    size_t count;
    size_t capacity;
};

/* nghttp2 copies both, and puts the name in lower case. */
static void add_field(struct field_list *list, struct span name, struct span value)
{
    if (list->count < list->capacity)
        list->items[list->count++] = (nghttp2_nv){(uint8_t *)name.data, (uint8_t *)value.data,
                                                  name.length, value.length, NGHTTP2_NV_FLAG_NONE};
}

/* The text is Berth's own: each line is "Name: value" and ends in CR LF. */
static void add_lines(struct field_list *list, struct span text)
{
    for (const char *end; text.length > 2 && (end = memchr(text.data, '\r', text.length));) {
        const char *colon = memchr(text.data, ':', end - text.data);
        const char *value = colon + 1 + (colon[1] == ' ');
        add_field(list, (struct span){text.data, colon - text.data},
                  (struct span){value, end - value});
        text = span_after(text, end + 2 - text.data);
    }
}

static struct field_list list_fields(struct links *links, struct span head)
{
    struct field_list list = {links->fields, 0, COUNT_OF(links->fields)};
    const char *line_end = memchr(head.data, '\n', head.length);
    add_field(&list, SPAN(":status"), (struct span){head.data + STATUS_OFFSET, 3});
    add_lines(&list, span_after(head, line_end + 1 - head.data));
    return list;
}

static void send_interim(struct client *client, struct span head)
{
    struct exchange *exchange = exchange_of(client);
    struct field_list list = list_fields(exchange->link->links, head);
    nghttp2_submit_headers(exchange->link->session, NGHTTP2_FLAG_NONE, exchange->id, NULL,
                           list.items, list.count, NULL);
    link_want_send(exchange->link);
}

static void respond(struct client *client, struct reply *reply)
{
    struct exchange *exchange = exchange_of(client);
    struct field_list list = list_fields(exchange->link->links, text_span(&reply->head));
    if (reply->piece_count > 0)
        add_lines(&list, (struct span){reply->pieces[0].data, reply->fields_length});
    char digits[20];
    if (reply->length != HTTP_LENGTH_UNKNOWN && reply->body != REPLY_BODY_NONE) {
        struct text length = text_in(digits, sizeof(digits));
        text_add_number(&length, reply->length);
        add_field(&list, SPAN("content-length"), text_span(&length));
    }
    nghttp2_data_provider body = {.source.ptr = exchange, .read_callback = offer_data};
    bool has_body =
        reply->body == REPLY_BODY_FOLLOWS && reply->length > 0 && !exchange->is_head_request;
    exchange->has_responded =
        nghttp2_submit_response(exchange->link->session, exchange->id, list.items, list.count,
                                has_body ? &body : NULL) == 0;
    for (unsigned i = 0; i < reply->piece_count; i++) {
        uint32_t skip = i == 0 ? reply->fields_length : 0;
        struct piece part = piece_part(&reply->pieces[i], skip, reply->pieces[i].length - skip);
        write_body(client, &part);
    }
    link_want_send(exchange->link);
}

static void finish(struct client *client, bool is_whole)
{
    struct exchange *exchange = exchange_of(client);
    exchange->is_finished = true;
    exchange->is_cut |= !is_whole;
    exchange->awaits_body = false;
    upload_release(exchange);
    exchange_watch(exchange, exchange->queued == 0);
    if (!exchange->has_responded)
        exchange_reset(exchange, NGHTTP2_INTERNAL_ERROR);
    wake_sender(exchange);
}

const struct client_operations respond_operations = {
    .is_http2 = true,
    .peek = upload_peek,
    .consume = upload_consume,
    .send_interim = send_interim,
    .respond = respond,
    .room = room,
    .write = write_body,
    .finish = finish,
};

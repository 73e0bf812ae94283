#include "dataplane/origin/reader.h"

static int peek_expecting_more(struct stream *stream, struct span *input)
{
    int status = stream_peek(stream, input);
    return status == -ESHUTDOWN ? -ECONNRESET : status;
}

static int refuse(struct reader *reader, int fault)
{
    reader->fault = fault;
    return fault == -HTTP_FAULT_HEAD_TOO_LARGE ? -EMSGSIZE : -EPROTO;
}

static int begin_body(struct reader *reader, const struct http_head *head, bool request_was_head)
{
    struct http_framing *framing = &reader->framing;
    int status = http_response_framing(head, request_was_head, framing);
    if (status < 0)
        return refuse(reader, status);
    if (head->status == 101) {
        framing->body = HTTP_BODY_UNTIL_CLOSE;
        framing->length = HTTP_LENGTH_UNKNOWN;
        framing->keep_alive = false;
    }
    reader->remaining = framing->body == HTTP_BODY_CHUNKED ? 0 : framing->length;
    reader->ended = framing->body == HTTP_BODY_NONE;
    return 0;
}

int reader_head(struct reader *reader, struct stream *stream, struct http_head *head,
                uint32_t limit, bool request_was_head)
{
    struct bytes *partial = &reader->partial_head;
    for (;;) {
        struct span input;
        int status = peek_expecting_more(stream, &input);
        if (status < 0)
            return status;
        reader->began = true;

        size_t earlier = partial->length;
        int length = earlier == 0 ? http_parse_response(head, input, limit) : HTTP_INCOMPLETE;
        if (length == HTTP_INCOMPLETE) {
            input.length = MIN_OF(input.length, limit - earlier);
            if (bytes_add(partial, input) < 0)
                return -ENOMEM;
            if (http_scan_head(&reader->scan, bytes_span(partial), limit))
                length = http_parse_response(head, bytes_span(partial), limit);
        }
        if (length < 0)
            return refuse(reader, length);
        if (length > 0) {
            stream_consume(stream, length - earlier);
            partial->length = 0;
            reader->scan = (struct http_scan){0};
            return begin_body(reader, head, request_was_head);
        }
        stream_consume(stream, input.length);
    }
}

/* Consumes chunk framing until payload lies next in the stream, or the body has ended. */
static int find_chunk(struct reader *reader, struct stream *stream)
{
    while (reader->remaining == 0 && !reader->ended) {
        struct span input;
        int status = peek_expecting_more(stream, &input);
        if (status < 0)
            return status;
        struct span rest = input;
        struct span payload;
        status = http_chunked_decode(&reader->chunked, &rest, &payload);
        if (status < 0)
            return refuse(reader, status);
        if (status == HTTP_CHUNKED_PAYLOAD) {
            reader->remaining = payload.length;
            rest = payload;
        }
        reader->ended = status == HTTP_CHUNKED_DONE;
        stream_consume(stream, rest.data - input.data);
    }
    return 0;
}

int reader_peek(struct reader *reader, struct stream *stream, struct span *body)
{
    if (UNLIKELY(reader->partial_head.data))
        bytes_release(&reader->partial_head);
    *body = (struct span){0};
    int status = reader->framing.body == HTTP_BODY_CHUNKED ? find_chunk(reader, stream) : 0;
    if (status < 0)
        return status;
    if (reader->ended)
        return -ESHUTDOWN;
    if (reader->framing.body == HTTP_BODY_UNTIL_CLOSE) {
        status = stream_peek(stream, body);
        reader->ended = status == -ESHUTDOWN;
        return status;
    }
    status = peek_expecting_more(stream, body);
    body->length = MIN_OF(body->length, reader->remaining);
    return status;
}

void reader_consume(struct reader *reader, struct stream *stream, size_t count)
{
    stream_consume(stream, count);
    reader->remaining -= count;
    if (reader->framing.body == HTTP_BODY_LENGTH && reader->remaining == 0)
        reader->ended = true;
}

void reader_reset(struct reader *reader)
{
    bytes_release(&reader->partial_head);
    *reader = (struct reader){0};
}

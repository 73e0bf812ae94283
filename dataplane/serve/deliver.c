/* Answers a request from an object, whose body may be sliced, or still growing. */
#include <sys/random.h>

#include "dataplane/http/conditional.h"
#include "dataplane/http/writer.h"
#include "dataplane/serve/request.h"

/* Bodies go out by reference, so a write may exceed the client's room rather than be tiny. */
#define SMALLEST_WRITE (16 * KIB)
#define MAX_RESTARTS 3

static void begin(struct request *request, struct reply *reply, unsigned status, uint64_t length)
{
    reply_begin(reply, request->server, reply_body_for(request->query->rules.method, status),
                length);
}

static void add_own_fields(struct request *request, struct reply *reply)
{
    const struct http_freshness *freshness = &request->reader.object->freshness;
    text_add(&reply->head, request->withheld);
    reply_add_age(reply, &request->status,
                  http_decide(freshness, &request->query->rules, server_now(request->server)));
}

static void write_text(struct request *request, const struct text *text)
{
    request_write(request, &(struct piece){.data = text->data, .length = text->length});
}

/* The stored Content-Type lies in the object, which the request holds. */
static void prepare_multipart(struct request *request, const struct http_head *stored)
{
    request->multipart.length = object_length(request->reader.object);
    request->multipart.content_type = http_value(stored, HTTP_FIELD_CONTENT_TYPE);
    if (getentropy(&request->multipart.boundary, sizeof(request->multipart.boundary)) != 0)
        request->multipart.boundary = request->query->key.digest ^ server_now(request->server);
}

static void send_head(struct request *request)
{
    struct server *server = request->server;
    struct object *object = request->reader.object;
    const struct http_ranges *ranges = &request->ranges;
    struct reply reply;
    if (request->fetched_slices && !request->status.forwarded)
        request->status.forwarded = "partial";

    if (ranges->count == 0) {
        begin(request, &reply, object->status, request->end);
        text_add(&reply.head, object_prefix(object));
        add_own_fields(request, &reply);
        reply_add_stored_fields(&reply, server, object, 0);
        /* A filling object may come to hold a long chain of continuations, so it is not held. */
        if (object_progress(object).state != BODY_COMPLETE)
            reply.pieces[0] =
                (struct piece){.data = reply.pieces[0].data, .length = reply.pieces[0].length};
    } else if (ranges->count == 1) {
        begin(request, &reply, 206, ranges->parts[0].end - ranges->parts[0].start);
        http_write_partial(&reply.head, server_stored_head(server, object), ranges->parts[0],
                           object_length(object));
        add_own_fields(request, &reply);
    } else {
        const struct http_head *stored = server_stored_head(server, object);
        prepare_multipart(request, stored);
        begin(request, &reply, 206, http_multipart_length(&request->multipart, ranges));
        http_write_multipart(&reply.head, stored, &request->multipart);
        add_own_fields(request, &reply);
    }
    request_respond(request, &reply);
}

static void send_part_head(struct request *request)
{
    if (request->ranges.count < 2)
        return;
    struct text text = server_outgoing(request->server);
    http_write_part_head(&text, &request->multipart, request->ranges.parts[request->range_index]);
    write_text(request, &text);
}

static void select_range(struct request *request)
{
    request->offset = request->ranges.parts[request->range_index].start;
    request->end = request->ranges.parts[request->range_index].end;
}

/* Moves on to the next range. False after the last. */
static bool next_range(struct request *request)
{
    if (request->ranges.count < 2)
        return false;
    if (++request->range_index < request->ranges.count) {
        select_range(request);
        send_part_head(request);
        return true;
    }
    struct text text = server_outgoing(request->server);
    http_write_parts_end(&text, &request->multipart);
    write_text(request, &text);
    return false;
}

static enum step_result send_body(struct request *request)
{
    struct reader *reader = &request->reader;
    for (uint64_t turn = 0; turn < TURN_BYTES;) {
        if (request->offset == request->end && !next_range(request))
            return STEP_DONE;
        size_t room = request->client->operations->room(request->client);
        if (room == 0)
            return STEP_WAIT;

        struct body_progress progress;
        enum outcome outcome = reader_seek(request, &progress);
        if (outcome != OUTCOME_READY)
            return outcome == OUTCOME_PENDING ? STEP_WAIT : request_fail(request, outcome);
        uint64_t offset = request->offset - reader->part_start;
        if (offset >= progress.filled) {
            if (progress.state == BODY_COMPLETE)
                return STEP_DONE; /* the end of a body of unknown length */
            return request_watch(request, reader->part->body, progress.changes);
        }

        uint64_t limit = MIN_OF(progress.filled, request->end - reader->part_start);
        limit = MIN_OF(limit, offset + MAX_OF(room, SMALLEST_WRITE));
        struct piece piece = reply_pin(request->server, reader->part,
                                       object_read(reader->part, &reader->cursor, offset, limit));
        request_write(request, &piece);
        request->offset += piece.length;
        turn += piece.length;
    }
    request_resume(request);
    return STEP_WAIT;
}

/* The head waits for the first slice, so that until then a changed object can be fetched anew. */
static enum step_result await_first_part(struct request *request)
{
    struct body_progress progress;
    enum outcome outcome = request->reader.object->kind == OBJECT_SLICED
                               ? reader_seek(request, &progress)
                               : OUTCOME_READY;
    if (outcome == OUTCOME_PENDING)
        return STEP_WAIT;
    if (outcome == OUTCOME_CHANGED || outcome == OUTCOME_ERROR_STATUS ||
        outcome == OUTCOME_OVERLOADED) {
        request->goes_verbatim = outcome != OUTCOME_CHANGED || request->lookups >= MAX_RESTARTS;
        return request_go_to(request, request_look_up);
    }
    if (outcome != OUTCOME_READY)
        return request_fail(request, outcome);
    send_head(request);
    send_part_head(request);
    return request_go_to(request, send_body);
}

static enum step_result send_not_modified(struct request *request, const struct http_head *stored)
{
    struct reply reply;
    begin(request, &reply, 304, 0);
    http_write_not_modified(&reply.head, stored);
    add_own_fields(request, &reply);
    request_respond(request, &reply);
    return STEP_DONE;
}

static enum step_result send_unsatisfiable(struct request *request, uint64_t length)
{
    struct reply reply;
    begin(request, &reply, 416, 0);
    reply_add_own_start(&reply, 416);
    http_write_unsatisfied_range(&reply.head, length);
    add_own_fields(request, &reply);
    request_respond(request, &reply);
    return STEP_DONE;
}

enum step_result deliver_start(struct request *request, struct object *object)
{
    if (!reader_open(&request->reader, object)) {
        request->goes_alone = true;
        return request_go_to(request, request_look_up);
    }
    const struct http_head *head = query_head(request->query);
    uint64_t length = object_length(object);
    request->offset = 0;
    request->end = length;
    request->range_index = 0;
    request->ranges.count = 0;

    if (!request->query->bypass && head->present & (HTTP_CACHE_CONDITIONS | HTTP_BIT(RANGE))) {
        const struct http_head *stored = server_stored_head(request->server, object);
        if (http_not_modified(head, stored))
            return send_not_modified(request, stored);
        enum http_range_answer answer = HTTP_RANGE_WHOLE;
        if (head->method == HTTP_GET && object->status == 200 && length != HTTP_LENGTH_UNKNOWN &&
            http_if_range_holds(head, stored))
            answer = http_select_ranges(head, length, &request->ranges);
        if (answer == HTTP_RANGE_UNSATISFIABLE)
            return send_unsatisfiable(request, length);
        /* Such a body may yet be continued in parts, and those are read forwards only. */
        if (request->ranges.count > 1 && length > request->server->settings->slice &&
            request->reader.has_joined)
            answer = HTTP_RANGE_WHOLE;
        if (answer == HTTP_RANGE_PARTIAL)
            select_range(request);
        else
            request->ranges.count = 0;
    }
    if (reply_body_for(head->method, object->status) != REPLY_BODY_FOLLOWS) {
        send_head(request);
        return STEP_DONE;
    }
    return request_go_to(request, await_first_part);
}

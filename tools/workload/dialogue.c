#include "tools/workload/dialogue.h"

#include <ctype.h>
#include <stdlib.h>

#include "dataplane/base/text.h"
#include "tools/workload/scan.h"

#define MAX_HEAD_SIZE (128 * KIB)
#define MAX_CHUNK_DIGITS 15

/* What matters here of a message's head. */
struct head {
    struct span first_line;
    struct span host;
    bool chunked;
    bool has_length;
    uint64_t length;
};

void dialogue_init(struct dialogue *dialogue, struct dialogue_log *log)
{
    *dialogue = (struct dialogue){.log = log};
    list_init(&dialogue->unanswered);
}

static struct span take_line(struct span *text)
{
    struct span line = scan_until(text, '\n');
    line.length -= line.length > 0 && line.data[line.length - 1] == '\r';
    return line;
}

static struct head read_head(struct span text)
{
    struct head head = {.first_line = take_line(&text), .host = SPAN("")};
    while (memchr(text.data, '\n', text.length)) {
        struct span line = take_line(&text);
        struct span name = scan_until(&line, ':');
        struct span value = scan_trim(line);
        if (span_equals_nocase(name, SPAN("host")))
            head.host = value;
        else if (span_equals_nocase(name, SPAN("content-length")))
            head.has_length = scan_is_number(value, &head.length);
        else if (span_equals_nocase(name, SPAN("transfer-encoding")))
            head.chunked = value.length >= 7 &&
                           span_equals_nocase(span_after(value, value.length - 7), SPAN("chunked"));
    }
    return head;
}

static struct span keep(struct text *text, struct span span)
{
    text_add(text, span);
    return span_after(text_span(text), text->length - span.length);
}

static size_t exchange_size(const struct trace_request *request)
{
    return sizeof(struct exchange) + request->method.length + request->host.length +
           request->target.length;
}

static void log_request(struct dialogue *dialogue, struct trace_request request)
{
    struct dialogue_log *log = dialogue->log;
    size_t size = exchange_size(&request);
    struct exchange *exchange = malloc(size);
    if (!exchange) {
        log->out_of_memory = true;
        return;
    }
    struct text text = text_in(exchange->text, size - sizeof(*exchange));
    request.method = keep(&text, request.method);
    request.host = keep(&text, request.host);
    request.target = keep(&text, request.target);
    exchange->request = request;
    list_append(&log->exchanges, &exchange->log_link);
    list_append(&dialogue->unanswered, &exchange->dialogue_link);
    log->bytes_held += size;
}

struct exchange *dialogue_log_take(struct dialogue_log *log, bool force)
{
    if (list_is_empty(&log->exchanges))
        return NULL;
    struct exchange *exchange = CONTAINER_OF(log->exchanges.next, struct exchange, log_link);
    if (!force && !list_is_empty(&exchange->dialogue_link))
        return NULL;
    if (!list_is_empty(&exchange->dialogue_link)) {
        /* It is the oldest, so it follows the head of its dialogue's list. */
        struct dialogue *dialogue =
            CONTAINER_OF(exchange->dialogue_link.previous, struct dialogue, unanswered);
        dialogue->abandoned += !dialogue->answering;
        dialogue->answering = false;
        list_remove(&exchange->dialogue_link);
    }
    list_remove(&exchange->log_link);
    log->bytes_held -= exchange_size(&exchange->request);
    return exchange;
}

static struct trace_request *oldest_request(const struct dialogue *dialogue)
{
    return &CONTAINER_OF(dialogue->unanswered.next, struct exchange, dialogue_link)->request;
}

/* Enters a step with no text held. */
static void go_to(struct dialogue *dialogue, struct dialogue_side *side, enum dialogue_step step)
{
    dialogue->log->bytes_held -= side->length;
    free(side->text);
    side->text = NULL;
    side->length = 0;
    side->step = step;
    if (side->responding && dialogue->answering && step <= DIALOGUE_HEAD) {
        list_pop(&dialogue->unanswered);
        dialogue->answering = false;
    }
}

static enum dialogue_step body_step(struct dialogue_side *side, const struct head *head)
{
    if (head->chunked)
        return DIALOGUE_CHUNK_SIZE;
    if (!head->has_length)
        return side->responding ? DIALOGUE_UNTIL_CLOSE : DIALOGUE_HEAD;
    side->remaining = head->length;
    return head->length > 0 ? DIALOGUE_BODY : DIALOGUE_HEAD;
}

static enum dialogue_step on_request(struct dialogue *dialogue, struct dialogue_side *side,
                                     const struct head *head)
{
    struct span line = head->first_line;
    struct trace_request request = {
        .time = side->started, .host = head->host, .method = scan_word(&line), .status = 200};
    scan_url(scan_word(&line), &request);
    if (!scan_is_method(request.method) || !span_starts_with(scan_word(&line), SPAN("HTTP/1.")))
        return DIALOGUE_LOST;
    side->responding = false;
    log_request(dialogue, request);
    return body_step(side, head);
}

static enum dialogue_step on_response(struct dialogue *dialogue, struct dialogue_side *side,
                                      const struct head *head)
{
    struct span line = head->first_line;
    scan_word(&line);
    uint64_t status;
    if (!scan_is_number(scan_word(&line), &status) || status < 100 || status > 999)
        return DIALOGUE_LOST;
    side->responding = true;
    if (status < 200 && status != 101)
        return DIALOGUE_HEAD;

    struct trace_request unseen = {.method = SPAN("GET")};
    dialogue->answering = dialogue->abandoned == 0 && !list_is_empty(&dialogue->unanswered);
    dialogue->abandoned -= dialogue->abandoned > 0;
    struct trace_request *request = dialogue->answering ? oldest_request(dialogue) : &unseen;
    request->status = (unsigned)status;
    if (status == 101 || (status / 100 == 2 && span_equals(request->method, SPAN("CONNECT"))))
        return DIALOGUE_LOST;
    if (status == 204 || status == 304 || span_equals(request->method, SPAN("HEAD")))
        return DIALOGUE_HEAD;
    if (head->has_length && !head->chunked)
        request->size = head->length;
    return body_step(side, head);
}

static enum dialogue_step on_head(struct dialogue *dialogue, struct dialogue_side *side)
{
    struct head head = read_head((struct span){side->text, side->length});
    return span_starts_with(head.first_line, SPAN("HTTP/1.")) ? on_response(dialogue, side, &head)
                                                              : on_request(dialogue, side, &head);
}

static void count_body(struct dialogue *dialogue, const struct dialogue_side *side, uint64_t bytes)
{
    if (side->responding && dialogue->answering)
        oldest_request(dialogue)->size += bytes;
}

static enum dialogue_step on_chunk_size(struct dialogue *dialogue, struct dialogue_side *side)
{
    uint64_t size = 0;
    size_t digits = 0;
    for (; digits < MAX_CHUNK_DIGITS && isxdigit((unsigned char)side->text[digits]); digits++) {
        char digit = ascii_lower(side->text[digits]);
        size = size * 16 + (uint64_t)(digit <= '9' ? digit - '0' : digit - 'a' + 10);
    }
    if (digits == 0)
        return DIALOGUE_LOST;
    count_body(dialogue, side, size);
    side->remaining = size;
    return size > 0 ? DIALOGUE_CHUNK : DIALOGUE_TRAILER;
}

/* Whether a message could start so; the text may be as short as one byte. */
static bool may_start_message(struct span text)
{
    struct span version = SPAN("HTTP/1.");
    version.length = MIN_OF(version.length, text.length);
    return span_starts_with(text, version) || scan_is_method(scan_until(&text, ' '));
}

static bool ends_with_blank_line(const struct dialogue_side *side)
{
    size_t length = side->length - 1;
    length -= length > 0 && side->text[length - 1] == '\r';
    return length == 0 || side->text[length - 1] == '\n';
}

/* Only a stream known to be HTTP is malformed; others are simply not for us. */
static void advance(struct dialogue *dialogue, struct dialogue_side *side, enum dialogue_step step)
{
    if (step == DIALOGUE_LOST && side->is_http && !side->responding)
        trace_count_malformed(dialogue->log->summary, dialogue->log->packet_number);
    side->is_http = step != DIALOGUE_LOST;
    go_to(dialogue, side, step);
}

static void on_line(struct dialogue *dialogue, struct dialogue_side *side)
{
    bool blank = ends_with_blank_line(side);
    if (blank && side->length <= 2 && side->step != DIALOGUE_TRAILER)
        go_to(dialogue, side, side->step); /* after a chunk, or between messages */
    else if (side->step == DIALOGUE_CHUNK_SIZE)
        advance(dialogue, side, on_chunk_size(dialogue, side));
    else if (blank)
        advance(dialogue, side,
                side->step == DIALOGUE_HEAD ? on_head(dialogue, side) : DIALOGUE_HEAD);
}

/* Gathers up to the end of a line. Returns how many bytes that took. */
static size_t gather(struct dialogue *dialogue, struct dialogue_side *side, struct span bytes)
{
    const char *newline = memchr(bytes.data, '\n', bytes.length);
    size_t count = newline ? (size_t)(newline - bytes.data) + 1 : bytes.length;
    bool fits = side->length + count <= MAX_HEAD_SIZE;
    char *text = fits ? realloc(side->text, side->length + count) : NULL;
    if (!text) {
        dialogue->log->out_of_memory |= fits;
        advance(dialogue, side, DIALOGUE_LOST);
        return count;
    }
    if (side->length == 0)
        side->started = dialogue->log->time;
    memcpy(text + side->length, bytes.data, count);
    side->text = text;
    side->length += count;
    dialogue->log->bytes_held += count;
    if (side->step == DIALOGUE_HEAD && text[0] != '\r' && text[0] != '\n' &&
        !may_start_message((struct span){text, side->length}))
        advance(dialogue, side, DIALOGUE_LOST);
    else if (newline)
        on_line(dialogue, side);
    return count;
}

static bool is_in_body(const struct dialogue_side *side)
{
    return side->step == DIALOGUE_BODY || side->step == DIALOGUE_CHUNK ||
           side->step == DIALOGUE_UNTIL_CLOSE;
}

/* Passes over up to `count` bytes of a body. Returns how many. */
static uint64_t pass_body(struct dialogue *dialogue, struct dialogue_side *side, uint64_t count)
{
    if (side->step == DIALOGUE_UNTIL_CLOSE) {
        count_body(dialogue, side, count);
        return count;
    }
    count = MIN_OF(count, side->remaining);
    side->remaining -= count;
    if (side->remaining == 0)
        go_to(dialogue, side, side->step == DIALOGUE_BODY ? DIALOGUE_HEAD : DIALOGUE_CHUNK_SIZE);
    return count;
}

/* A hole does no harm in a body. A head that it cuts is used as far as it goes. */
static void pass_hole(struct dialogue *dialogue, struct dialogue_side *side, uint64_t missing)
{
    if (is_in_body(side))
        missing -= pass_body(dialogue, side, missing);
    if (missing == 0 || side->step == DIALOGUE_LOST)
        return;
    bool used =
        side->step == DIALOGUE_HEAD && side->length > 0 && on_head(dialogue, side) != DIALOGUE_LOST;
    if (!used && side->step == DIALOGUE_HEAD) {
        /* A whole message is gone, so order no longer says which response is whose. */
        while (side->responding && list_pop(&dialogue->unanswered))
            continue;
        advance(dialogue, side, DIALOGUE_LOST);
    }
    side->is_http = false;
    go_to(dialogue, side, DIALOGUE_LOST);
}

void dialogue_feed(struct dialogue *dialogue, unsigned side_index, struct span bytes,
                   uint64_t missing)
{
    struct dialogue_side *side = &dialogue->sides[side_index];
    if (side->step == DIALOGUE_LOST && bytes.length > 0 && may_start_message(bytes))
        side->step = DIALOGUE_HEAD;
    while (bytes.length > 0 && side->step != DIALOGUE_LOST)
        bytes = span_after(bytes, is_in_body(side) ? pass_body(dialogue, side, bytes.length)
                                                   : gather(dialogue, side, bytes));
    if (missing > 0)
        pass_hole(dialogue, side, missing);
}

void dialogue_finish(struct dialogue *dialogue)
{
    for (unsigned i = 0; i < 2; i++) {
        if (dialogue->sides[i].length > 0)
            pass_hole(dialogue, &dialogue->sides[i], 1);
        go_to(dialogue, &dialogue->sides[i], DIALOGUE_LOST);
    }
    while (list_pop(&dialogue->unanswered))
        continue;
}

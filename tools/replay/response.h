/* Follows one response through the bytes of its connection, and judges it. No I/O and no clock. */
#pragma once

#include "dataplane/http/chunked.h"
#include "tools/replay/content.h"
#include "tools/replay/gather.h"
#include "tools/replay/shapes.h"

enum response_progress {
    RESPONSE_MORE,
    RESPONSE_DONE,
    RESPONSE_MALFORMED,
};

/* Starts zeroed; gather_release frees what it holds. */
struct response {
    struct head_meaning head; /* its status is 0 until the final head is read */
    uint64_t received;        /* bytes of body */
    uint32_t content_start;
    bool began;   /* any byte has come */
    bool differs; /* from the origin's bytes */
    int fault;    /* with RESPONSE_MALFORMED */
    struct http_chunked chunked;
    struct gather gather;
};

/* What the responses of one thread share. */
struct response_context {
    struct content *content; /* NULL: bodies are not compared */
    struct shapes shapes;
    struct http_head head;
};

static inline void response_begin(struct response *response, uint32_t content_start)
{
    response->received = 0;
    response->content_start = content_start;
    response->head.status = 0;
    response->began = false;
    response->differs = false;
    response->gather.length = 0;
}

/* Advances `input` past what belongs to the response. */
enum response_progress response_read(struct response *response, struct response_context *context,
                                     struct span *input);

/* Whether an orderly close of the connection completes the response. */
static inline bool response_ends_at_close(const struct response *response)
{
    return response->head.status != 0 && response->head.framing.body == HTTP_BODY_UNTIL_CLOSE;
}

/* For a response that has ended. `size` is the length to expect, or SIZE_UNKNOWN. */
enum outcome response_outcome(const struct response *response, uint64_t size);

/* Appends why it failed. `cause` is a negative errno, or with OUTCOME_MALFORMED a fault. */
void response_describe(const struct response *response, uint64_t size, enum outcome outcome,
                       int cause, struct text *out);

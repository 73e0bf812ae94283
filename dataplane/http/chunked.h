/* The chunked transfer coding: a strict decoder that resumes at any byte and copies nothing. */
#pragma once

#include "dataplane/base/text.h"
#include "dataplane/http/fault.h"

#define HTTP_MAX_CHUNK_LINE 4096 /* a size with its extensions */
#define HTTP_MAX_TRAILERS 32768

/* Zero it for each body. */
struct http_chunked {
    uint64_t remaining; /* of the current chunk */
    uint32_t overhead;  /* bytes of sizes, extensions and trailers that payload has not paid for */
    uint16_t line;      /* bytes of the current size line, or of the trailers */
    uint8_t state;
    uint8_t fault;
};

enum {
    HTTP_CHUNKED_MORE,    /* the input is used up */
    HTTP_CHUNKED_PAYLOAD, /* `payload` is the next run of the body, never empty; call again */
    HTTP_CHUNKED_DONE,    /* the body has ended; what is left of the input follows it */
};

/*
 * Advances `input` past what it decodes, payload included. Returns one of the above or a negated
 * http_fault; the end and faults are sticky. Extensions and trailers are checked and dropped. To
 * take less payload, offer less input.
 */
int http_chunked_decode(struct http_chunked *decoder, struct span *input, struct span *payload);

/* To encode: a size line, that many bytes and HTTP_CHUNK_END; at last HTTP_LAST_CHUNK. */
#define HTTP_CHUNK_SIZE_LINE_MAX 18
#define HTTP_CHUNK_END "\r\n"
#define HTTP_LAST_CHUNK "0\r\n\r\n"
void http_write_chunk_size(struct text *out, uint64_t size);

/* Byte ranges (RFC 9110 section 14): Range, Content-Range and multipart/byteranges. */
#pragma once

#include "dataplane/base/text.h"
#include "dataplane/http/head.h"

#define HTTP_MAX_RANGES 16

/* The bytes from `start` up to, but without, `end`. */
struct http_range {
    uint64_t start;
    uint64_t end;
};

struct http_ranges {
    unsigned count;
    struct http_range parts[HTTP_MAX_RANGES];
};

enum http_range_answer {
    HTTP_RANGE_WHOLE,         /* 200: no Range, or one that is malformed, foreign or excessive */
    HTTP_RANGE_PARTIAL,       /* 206 */
    HTTP_RANGE_UNSATISFIABLE, /* 416 */
};

/*
 * Applies a GET's Range to a body of `length` bytes; for a stored 200 only, and after If-Range.
 * Parts keep the client's order. Those that overlap or touch are merged, so no byte goes twice.
 */
enum http_range_answer http_select_ranges(const struct http_head *request, uint64_t length,
                                          struct http_ranges *ranges);

/*
 * Where the first range starts, for when the length is not known yet. False if the Range would be
 * ignored. A suffix range gives HTTP_LENGTH_UNKNOWN.
 */
bool http_range_start(const struct http_head *request, uint64_t *start);

/*
 * Reads a 206's Content-Range; `length` is the whole body's, or HTTP_LENGTH_UNKNOWN. False if it
 * is absent or malformed, or Content-Length contradicts it.
 */
bool http_content_range(const struct http_head *response, struct http_range *range,
                        uint64_t *length);

/* Each appends one field line. An `end` of HTTP_LENGTH_UNKNOWN asks for all the rest. */
void http_write_range(struct text *out, struct http_range range);
void http_write_content_range(struct text *out, struct http_range range, uint64_t length);
void http_write_unsatisfied_range(struct text *out, uint64_t length); /* for a 416 */

/* A body of several parts is, for each, its part head and its bytes; and then the parts' end. */
struct http_multipart {
    uint64_t boundary;        /* a random number, which no body can be made to contain */
    uint64_t length;          /* of the whole representation */
    struct span content_type; /* the stored one; may be empty */
};

void http_write_part_head(struct text *out, const struct http_multipart *multipart,
                          struct http_range range);
void http_write_parts_end(struct text *out, const struct http_multipart *multipart);
void http_write_multipart_type(struct text *out, const struct http_multipart *multipart);

/* The Content-Length of such a body. */
uint64_t http_multipart_length(const struct http_multipart *multipart,
                               const struct http_ranges *ranges);

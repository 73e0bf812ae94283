/*
 * Strict RFC 9112 parsers for heads. They read one contiguous buffer in place, never write to it
 * and never read beyond it. The head's spans point into that buffer.
 */
#pragma once

#include "dataplane/http/fault.h"
#include "dataplane/http/head.h"

/* The input so far is a valid beginning of a head. */
#define HTTP_INCOMPLETE 0

struct http_limits {
    uint32_t target; /* bytes */
    uint32_t head;   /* bytes, with the empty line; at most INT_MAX */
};

/*
 * Both return the head's length, HTTP_INCOMPLETE, or a negated http_fault. Garbage is refused at
 * its first wrong byte, and no input of `head` bytes or more is incomplete. Empty lines before a
 * request are skipped and count towards its length. `head` is meaningful only on success.
 */
int http_parse_request(struct http_head *head, struct span input, struct http_limits limits);
int http_parse_response(struct http_head *head, struct span input, uint32_t head_limit);

/* Progress through a head that arrives in pieces. Zero it for each head. */
struct http_scan {
    uint32_t scanned;
    uint32_t parsed;
};

/*
 * Call with all of the head so far, each time more has come, and parse only if it returns true: the
 * head has ended, has reached `head_limit`, or has grown enough to be checked for garbage again. A
 * head that drips in byte by byte then costs linear time. The parser may still say incomplete.
 */
bool http_scan_head(struct http_scan *scan, struct span input, uint32_t head_limit);

/* The functions above use the best variant that the CPU has. Tests hold the variants equal. */
enum http_variant {
    HTTP_VARIANT_PORTABLE,
    HTTP_VARIANT_SSE42,
    HTTP_VARIANT_AVX2,
    HTTP_VARIANT_COUNT,
};

struct http_parser {
    const char *name;
    int (*request)(struct http_head *head, struct span input, struct http_limits limits);
    int (*response)(struct http_head *head, struct span input, uint32_t head_limit);
};

/* NULL if this CPU cannot run it. */
const struct http_parser *http_parser_variant(enum http_variant variant);
const struct http_parser *http_parser_best(void);

/* What the companion origin answers to a request. No I/O and no clock. */
#pragma once

#include "dataplane/http/head.h"
#include "tools/replay/catalogue.h"
#include "tools/replay/content.h"

#define ANSWER_MAX_CACHE_CONTROL 1024
#define ANSWER_TEXT_SIZE (ANSWER_MAX_CACHE_CONTROL + 1024)
#define ANSWER_DEFAULT_CACHE_CONTROL "max-age=86400"
#define ANSWER_STATS_TARGET "/_stats"

struct answerer {
    const struct workload_settings *workload;
    const struct catalogue *catalogue;
    struct span cache_control;
    int64_t date; /* seconds since 1970; the caller keeps it up to date */

    /* ANSWER_STATS_TARGET reports these, and is left out of them. */
    uint64_t requests;
    uint64_t refused;
    uint64_t body_bytes; /* the caller adds what it sends */
};

/* After the text that an answer writes come `length` bytes of content from `position`. */
struct answer {
    uint64_t position;
    uint64_t length;
    bool keep_alive;
};

struct answer answer_request(struct answerer *answerer, const struct http_head *request,
                             struct text *out);

/* For a request that could not be parsed. */
struct answer answer_fault(struct answerer *answerer, int fault, struct text *out);

/* Appends the counts as a JSON object on one line. */
void answer_write_counts(const struct answerer *answerer, struct text *out);

/* Appends the head of a 200 for `size` bytes, without the empty line that ends it. */
void answer_write_head(const struct answerer *answerer, uint32_t start, uint64_t size,
                       struct text *out);

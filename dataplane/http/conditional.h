/* Validators: clients' conditions on a stored response, and the origin's word on one. */
#pragma once

#include "dataplane/base/text.h"
#include "dataplane/http/head.h"

/* Conditions that a cache evaluates, and those that only the origin may: forward such requests. */
#define HTTP_CACHE_CONDITIONS (HTTP_BIT(IF_NONE_MATCH) | HTTP_BIT(IF_MODIFIED_SINCE))
#define HTTP_ORIGIN_CONDITIONS (HTTP_BIT(IF_MATCH) | HTTP_BIT(IF_UNMODIFIED_SINCE))

enum http_strength {
    HTTP_VALIDATOR_NONE,
    HTTP_VALIDATOR_WEAK,
    HTTP_VALIDATOR_STRONG, /* it changes with every byte, so ranges may be combined under it */
};

struct http_validator {
    enum http_strength strength;
    struct span value; /* if strong, fit for If-Range */
};

/* The ETag, or without one Last-Modified, which is strong if it is a second older than Date. */
struct http_validator http_validator_of(const struct http_head *response);

/* Whether a GET or HEAD is to be answered with 304 from this response. */
bool http_not_modified(const struct http_head *request, const struct http_head *stored);

/* True without If-Range. When false, ignore Range and send the whole. */
bool http_if_range_holds(const struct http_head *request, const struct http_head *stored);

/* Appends If-None-Match and If-Modified-Since lines, as far as `stored` has validators. */
void http_write_conditions(struct text *out, const struct http_head *stored);

/*
 * Whether `update` speaks of the stored representation, whose body has `stored_length` bytes. It is
 * a 304 to the conditions above, or a response to HEAD. If not, the stored one is out of date.
 */
bool http_update_matches(const struct http_head *stored, uint64_t stored_length,
                         const struct http_head *update);

/* Whether the bytes of two responses may be combined: both have the same strong validator. */
bool http_same_representation(const struct http_head *stored, const struct http_head *response);

/*
 * Makes the head that the origin would have sent in full (RFC 9111 section 3.2), from one written
 * by http_write_stored and a matching update. Treat it like any response: assess it, write its
 * stored form and its withheld fields. It borrows the text of both. False if it has too many
 * fields.
 */
bool http_merge_heads(struct http_head *merged, const struct http_head *stored,
                      const struct http_head *update);

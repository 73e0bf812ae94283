/* Cache-Control (RFC 9111 section 5.2, RFC 5861) and CDN-Cache-Control (RFC 9213), as read. */
#pragma once

#include "dataplane/http/head.h"

/* Larger counts of seconds are read as this one. */
#define HTTP_MAX_SECONDS 2147483648U

#define HTTP_MAX_WITHHELD_NAMES 16

/* What caching needs to know of a request. It borrows nothing, so it may outlive the head. */
struct http_request_rules {
    uint32_t max_age; /* seconds; UINT32_MAX if not given */
    uint32_t min_fresh;
    uint32_t max_stale;
    uint32_t stale_if_error;
    enum http_method method;
    bool restricts : 1; /* no-cache, max-age, min-fresh or max-stale was given */
    bool no_cache : 1;
    bool no_store : 1;
    bool only_if_cached : 1; /* answer 504 rather than go upstream */
    bool authorized : 1;
};

void http_read_request_directives(const struct http_head *request,
                                  struct http_request_rules *rules);

/* In place: copying a struct that has just been stored in narrow parts stalls the CPU. */
static inline void http_read_request_rules(const struct http_head *request,
                                           struct http_request_rules *rules)
{
    memset(rules, 0, sizeof(*rules));
    rules->max_age = UINT32_MAX;
    rules->method = request->method;
    if (UNLIKELY(http_has(request, HTTP_FIELD_AUTHORIZATION)))
        rules->authorized = true;
    if (request->present & (HTTP_BIT(CACHE_CONTROL) | HTTP_BIT(PRAGMA)))
        http_read_request_directives(request, rules);
}

/* Those before HTTP_TIMED_DIRECTIVES take a number of seconds. */
enum http_directive {
    HTTP_MAX_AGE,
    HTTP_S_MAXAGE,
    HTTP_STALE_WHILE_REVALIDATE,
    HTTP_STALE_IF_ERROR,
    HTTP_MIN_FRESH,
    HTTP_MAX_STALE,
    HTTP_TIMED_DIRECTIVES,
    HTTP_NO_CACHE = HTTP_TIMED_DIRECTIVES,
    HTTP_NO_STORE,
    HTTP_PRIVATE,
    HTTP_PUBLIC,
    HTTP_MUST_REVALIDATE,
    HTTP_PROXY_REVALIDATE,
    HTTP_MUST_UNDERSTAND,
    HTTP_ONLY_IF_CACHED,
    HTTP_DIRECTIVE_COUNT,
};

struct http_directives {
    uint32_t given; /* a bit for each directive; no-cache and private only when unqualified */
    uint32_t seconds[HTTP_TIMED_DIRECTIVES]; /* 0 if absent or malformed */
    bool targeted;                           /* from CDN-Cache-Control, so Expires is void */
    unsigned withheld_count;
    struct span withheld[HTTP_MAX_WITHHELD_NAMES]; /* fields that no-cache or private names */
};

/* From CDN-Cache-Control if that is valid and not empty, else from Cache-Control. */
void http_read_response_directives(const struct http_head *response,
                                   struct http_directives *directives);

static inline bool http_given(const struct http_directives *directives,
                              enum http_directive directive)
{
    return directives->given >> directive & 1;
}

/*
 * The head of a request or response, in a form that does not depend on the wire's version.
 *
 * Everything under dataplane/http is pure: no I/O, clock, allocation or shared state, so any thread
 * may call it. A head borrows the bytes it was made from, and so does every span taken from it.
 * The struct is large and needs no clearing; keep one for each worker, or on the stack.
 */
#pragma once

#include <stdint.h>

#include "dataplane/base/macros.h"
#include "dataplane/base/span.h"

#define HTTP_MAX_FIELDS 1024

/* A body's length when it is not known in advance. */
#define HTTP_LENGTH_UNKNOWN UINT64_MAX

enum http_method {
    HTTP_METHOD_OTHER,
    HTTP_GET,
    HTTP_HEAD,
    HTTP_OPTIONS,
    HTTP_TRACE,
    HTTP_PUT,
    HTTP_DELETE,
    HTTP_POST,
    HTTP_PATCH,
    HTTP_CONNECT,
};

/* The field names that Berth acts on, in lower case. */
#define HTTP_FIELDS(X)                                                                             \
    X(ACCEPT_ENCODING, "accept-encoding")                                                          \
    X(ACCEPT_LANGUAGE, "accept-language")                                                          \
    X(AGE, "age")                                                                                  \
    X(AUTHORIZATION, "authorization")                                                              \
    X(BERTH_ROUTING, "berth-routing")                                                              \
    X(CACHE_CONTROL, "cache-control")                                                              \
    X(CACHE_STATUS, "cache-status")                                                                \
    X(CACHE_TAG, "cache-tag")                                                                      \
    X(CDN_CACHE_CONTROL, "cdn-cache-control")                                                      \
    X(CONNECTION, "connection")                                                                    \
    X(CONTENT_DIGEST, "content-digest")                                                            \
    X(CONTENT_ENCODING, "content-encoding")                                                        \
    X(CONTENT_LANGUAGE, "content-language")                                                        \
    X(CONTENT_LENGTH, "content-length")                                                            \
    X(CONTENT_LOCATION, "content-location")                                                        \
    X(CONTENT_MD5, "content-md5")                                                                  \
    X(CONTENT_RANGE, "content-range")                                                              \
    X(CONTENT_TYPE, "content-type")                                                                \
    X(DATE, "date")                                                                                \
    X(ETAG, "etag")                                                                                \
    X(EXPECT, "expect")                                                                            \
    X(EXPIRES, "expires")                                                                          \
    X(FORWARDED, "forwarded")                                                                      \
    X(HOST, "host")                                                                                \
    X(HTTP2_SETTINGS, "http2-settings")                                                            \
    X(IF_MATCH, "if-match")                                                                        \
    X(IF_MODIFIED_SINCE, "if-modified-since")                                                      \
    X(IF_NONE_MATCH, "if-none-match")                                                              \
    X(IF_RANGE, "if-range")                                                                        \
    X(IF_UNMODIFIED_SINCE, "if-unmodified-since")                                                  \
    X(KEEP_ALIVE, "keep-alive")                                                                    \
    X(LAST_MODIFIED, "last-modified")                                                              \
    X(LOCATION, "location")                                                                        \
    X(MAX_FORWARDS, "max-forwards")                                                                \
    X(PRAGMA, "pragma")                                                                            \
    X(PROXY_AUTHENTICATE, "proxy-authenticate")                                                    \
    X(PROXY_AUTHENTICATION_INFO, "proxy-authentication-info")                                      \
    X(PROXY_AUTHORIZATION, "proxy-authorization")                                                  \
    X(PROXY_CONNECTION, "proxy-connection")                                                        \
    X(RANGE, "range")                                                                              \
    X(REFERER, "referer")                                                                          \
    X(SET_COOKIE, "set-cookie")                                                                    \
    X(SET_COOKIE2, "set-cookie2")                                                                  \
    X(SURROGATE_KEY, "surrogate-key")                                                              \
    X(TE, "te")                                                                                    \
    X(TRAILER, "trailer")                                                                          \
    X(TRANSFER_ENCODING, "transfer-encoding")                                                      \
    X(UPGRADE, "upgrade")                                                                          \
    X(USER_AGENT, "user-agent")                                                                    \
    X(VARY, "vary")                                                                                \
    X(VIA, "via")                                                                                  \
    X(X_FORWARDED_FOR, "x-forwarded-for")                                                          \
    X(X_FORWARDED_HOST, "x-forwarded-host")                                                        \
    X(X_FORWARDED_PROTO, "x-forwarded-proto")

enum http_field_id {
    HTTP_FIELD_OTHER,
#define X(id, name) HTTP_FIELD_##id,
    HTTP_FIELDS(X)
#undef X
    HTTP_FIELD_ID_COUNT
};

_Static_assert(HTTP_FIELD_ID_COUNT <= 64, "sets of fields are 64-bit masks");

/* A field's bit in a set: HTTP_BIT(HOST) | HTTP_BIT(RANGE). */
#define HTTP_BIT(id) (1ULL << HTTP_FIELD_##id)

struct http_field {
    struct span name;  /* as it was sent */
    struct span value; /* without the whitespace around it */
    enum http_field_id id;
};

struct http_head {
    enum http_method method; /* this, method_name and target: requests only */
    unsigned version;        /* 10 or 11 */
    struct span method_name;
    struct span target;
    struct span reason; /* this and status: responses only */
    unsigned status;

    unsigned field_count;
    uint64_t present;                    /* the known fields that occur */
    uint64_t repeated;                   /* those with more than one line */
    uint16_t first[HTTP_FIELD_ID_COUNT]; /* index in `fields`; meaningful only if present */
    struct http_field fields[HTTP_MAX_FIELDS];
};

static inline bool http_has(const struct http_head *head, enum http_field_id id)
{
    return head->present >> id & 1;
}

/* The value of the field's first line; empty, with NULL data, if there is none. */
static inline struct span http_value(const struct http_head *head, enum http_field_id id)
{
    return http_has(head, id) ? head->fields[head->first[id]].value : (struct span){0};
}

/* As http_value, but a field with several lines counts as absent. */
static inline struct span http_single_value(const struct http_head *head, enum http_field_id id)
{
    return head->repeated >> id & 1 ? (struct span){0} : http_value(head, id);
}

/* The field's line after `previous`, or with NULL its first. NULL after the last. */
const struct http_field *http_next_field(const struct http_head *head, enum http_field_id id,
                                         const struct http_field *previous);

/* The same by name, for any field. */
const struct http_field *http_next_named(const struct http_head *head, struct span name,
                                         const struct http_field *previous);

/* For building a head from another source than HTTP/1 text. Adding fails when it is full. */
void http_clear_fields(struct http_head *head);
bool http_add_field(struct http_head *head, struct span name, struct span value);

enum http_field_id http_field_id_of(struct span name);
enum http_method http_method_of(struct span name);

static inline bool http_method_is_safe(enum http_method method)
{
    return method >= HTTP_GET && method <= HTTP_TRACE;
}

static inline bool http_method_is_idempotent(enum http_method method)
{
    return method >= HTTP_GET && method <= HTTP_DELETE;
}

/* The usual reason phrase; empty for a status that has none. */
struct span http_reason_phrase(unsigned status);

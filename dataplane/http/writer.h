/*
 * Writes the heads that a cache stores and sends, as HTTP/1.1. All append to `out`; check it for
 * overflow at the end. None writes Content-Length, Transfer-Encoding or hop-by-hop fields, and none
 * but http_write_stored writes the empty line, so the caller adds its own fields and ends the head.
 * `name` is this cache's in Via; `wall` is the time since the Unix epoch, for a missing Date.
 */
#pragma once

#include "dataplane/base/address.h"
#include "dataplane/base/text.h"
#include "dataplane/http/range.h"

/* A written head exceeds its source by at most this, plus `name`: "a:b" gains a space. */
#define HTTP_WRITER_GROWTH (HTTP_MAX_FIELDS + 512)

void http_write_status_line(struct text *out, unsigned status); /* with the usual phrase */
void http_write_field(struct text *out, struct span name, struct span value);
void http_write_number_field(struct text *out, struct span name, uint64_t value);

/*
 * The stored form: a prefix (the status line and any Cache-Status lines), whose length is returned,
 * then the other fields and the empty line. It has Date and our Via, and neither Age nor withheld
 * fields. A 206 becomes a 200 without Content-Range.
 */
size_t http_write_stored(struct text *out, const struct http_head *response, struct span name,
                         uint64_t wall);

/* Only for the client that fetched it: Set-Cookie, and what no-cache or private names. */
void http_write_withheld(struct text *out, const struct http_head *response);

/*
 * The status line and every end-to-end field, for a response that is passed on, interim ones
 * included. A 101 keeps Upgrade and gains "Connection: upgrade".
 */
void http_write_relayed(struct text *out, const struct http_head *response, struct span name,
                        uint64_t wall);

/* The status line and fields of a 304, from a stored head. */
void http_write_not_modified(struct text *out, const struct http_head *stored);

/* Those of a 206: with Content-Range for one range, or the multipart Content-Type for several. */
void http_write_partial(struct text *out, const struct http_head *stored, struct http_range range,
                        uint64_t length);
void http_write_multipart(struct text *out, const struct http_head *stored,
                          const struct http_multipart *multipart);

struct http_forwarding {
    struct span name;
    const struct address *client;
    bool https;           /* how the client came */
    bool drop_conditions; /* If-None-Match, If-Modified-Since, If-Match, If-Unmodified-Since */
    bool drop_range;      /* Range and If-Range */
    bool drop_expect;     /* the cache answers 100 itself, or sends no body */
    bool upgrade;         /* keep Upgrade, and add "Connection: upgrade" */
};

/*
 * The fields of the request to send upstream; the caller writes the request line and Host before
 * them. Via and X-Forwarded-For are extended. Forwarded and X-Forwarded-Proto are replaced and
 * X-Forwarded-Host is dropped, as origins build links from them that others would then be served.
 */
void http_write_forwarded(struct text *out, const struct http_head *request,
                          const struct http_forwarding *forwarding);

/* Whether the request has passed through the cache of this name before. */
bool http_via_names(const struct http_head *request, struct span name);

/* An OPTIONS or TRACE with "Max-Forwards: 0" must be answered here. */
bool http_forwards_exhausted(const struct http_head *request);

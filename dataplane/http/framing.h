/* Where a message's body ends and what becomes of its connection (RFC 9112 sections 6 and 9). */
#pragma once

#include "dataplane/http/fault.h"
#include "dataplane/http/head.h"

#define HTTP_MAX_CONNECTION_OPTIONS 32

enum http_body {
    HTTP_BODY_NONE, /* also for Content-Length: 0 */
    HTTP_BODY_LENGTH,
    HTTP_BODY_CHUNKED,
    HTTP_BODY_UNTIL_CLOSE, /* responses only */
};

struct http_framing {
    uint64_t length; /* 0 with no body; HTTP_LENGTH_UNKNOWN if chunked or until close */
    enum http_body body;
    bool keep_alive;       /* another message may follow on the connection */
    bool expects_continue; /* an HTTP/1.1 request with a body waits for a 100 */
    bool upgrade;          /* a request without a body asks for, or a 101 makes, a tunnel */
};

/* Both return 0 or a negated http_fault, after which the connection must close. */
int http_request_framing(const struct http_head *request, struct http_framing *framing);
int http_response_framing(const struct http_head *response, bool request_was_head,
                          struct http_framing *framing);

/* What Content-Length says, as for HEAD; HTTP_LENGTH_UNKNOWN if it is absent or malformed. */
uint64_t http_content_length(const struct http_head *head);

static inline bool http_status_has_body(unsigned status)
{
    return status >= 200 && status != 204 && status != 304;
}

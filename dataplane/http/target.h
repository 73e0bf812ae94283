/* Which resource a request names (RFC 9112 section 3.2), and which ones its response outdates. */
#pragma once

#include "dataplane/base/text.h"
#include "dataplane/http/fault.h"
#include "dataplane/http/head.h"

#define HTTP_MAX_HOST 255

enum http_target_form {
    HTTP_TARGET_ORIGIN,    /* /path?query */
    HTTP_TARGET_ABSOLUTE,  /* http://host/path?query; Host is then ignored */
    HTTP_TARGET_ASTERISK,  /* OPTIONS only; the path is "*" */
    HTTP_TARGET_AUTHORITY, /* CONNECT only; the path is empty */
};

/* `host` may point into the struct, so do not copy it. */
struct http_target {
    struct span host;  /* lower case, without port or final dot; IPv6 keeps its brackets */
    struct span path;  /* starts with '/' */
    struct span query; /* with its '?'; empty if there is none */
    enum http_target_form form;
    uint16_t port; /* 0 if none was given */
    bool https;    /* an absolute target's scheme */
    char host_buffer[HTTP_MAX_HOST];
};

/* Returns 0 or a negated http_fault. HTTP/1.0 may leave out Host: `host` is then empty. */
int http_request_target(const struct http_head *request, struct http_target *target);

/* The same for an absolute http or https URL from elsewhere, such as one to purge. */
int http_parse_url(struct span url, struct http_target *target);

/* Whether the response makes what is stored for the request's URL invalid (RFC 9111 4.4). */
static inline bool http_invalidates(enum http_method method, unsigned status)
{
    return !http_method_is_safe(method) && status >= 200 && status < 400;
}

/*
 * Resolves a URI reference, such as the value of Location or Content-Location, against `base`. If
 * it is on the same host, appends its path and query to `out` and returns true: when the response
 * invalidates, that URL is invalid too. An absent field (NULL data) gives false.
 */
bool http_resolve_reference(struct text *out, const struct http_target *base,
                            struct span reference);

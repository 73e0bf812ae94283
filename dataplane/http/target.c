#include "dataplane/http/target.h"

#include <arpa/inet.h>

#include "dataplane/http/syntax.h"

static bool is_ipv6(struct span text)
{
    char terminated[INET6_ADDRSTRLEN];
    struct in6_addr address;
    if (text.length >= sizeof(terminated))
        return false;
    memcpy(terminated, text.data, text.length);
    terminated[text.length] = '\0';
    return inet_pton(AF_INET6, terminated, &address) == 1;
}

/*
 * Names keep to unreserved characters: no DNS name needs more, and lists and userinfo stay out.
 * Most are in lower case already, and need no copy.
 */
static struct span take_host(struct span *rest, char buffer[HTTP_MAX_HOST])
{
    struct span host = http_take_class(rest, HTTP_CLASS_LOWER_HOST);
    if (LIKELY(rest->length == 0 || rest->data[0] == ':'))
        return host;
    if (host.length > 0 || !http_skip(rest, SPAN("[")))
        http_take_class(rest, HTTP_CLASS_HOST);
    else if (!is_ipv6(http_take_until(rest, "]")) || !http_skip(rest, SPAN("]")))
        return SPAN("");
    host = http_between(host.data, rest->data);
    if (host.length > HTTP_MAX_HOST)
        return SPAN("");
    for (size_t i = 0; i < host.length; i++)
        buffer[i] = ascii_lower(host.data[i]);
    return (struct span){buffer, host.length};
}

static bool read_authority(struct span authority, struct http_target *target)
{
    struct span rest = authority;
    struct span host = take_host(&rest, target->host_buffer);
    if (host.length > 0 && host.data[host.length - 1] == '.')
        host.length--;
    if (host.length == 0 || host.length > HTTP_MAX_HOST)
        return false;
    uint64_t port = 0;
    if (rest.length > 0 && !http_skip(&rest, SPAN(":")))
        return false;
    if (rest.length > 0 && (!http_parse_number(rest, UINT32_MAX, &port) || port > UINT16_MAX))
        return false;
    target->port = port;
    target->host = host;
    return true;
}

static void read_path(struct span rest, struct http_target *target)
{
    struct span path = http_take_until(&rest, "?");
    target->path = path.length > 0 ? path : SPAN("/");
    target->query = rest;
}

/* `rest` follows the "//". */
static bool read_network_path(struct span rest, struct http_target *target)
{
    target->form = HTTP_TARGET_ABSOLUTE;
    if (!read_authority(http_take_until(&rest, "/?"), target))
        return false;
    read_path(rest, target);
    return true;
}

/* Drops a fragment; false if the rest could not be a request target. */
static bool trim_reference(struct span *reference)
{
    struct span rest = *reference;
    *reference = http_take_class(&rest, HTTP_CLASS_TARGET);
    return rest.length == 0 || rest.data[0] == '#';
}

int http_parse_url(struct span url, struct http_target *target)
{
    if (!trim_reference(&url))
        return -HTTP_FAULT_TARGET;
    target->https = http_skip(&url, SPAN("https://"));
    if (!target->https && !http_skip(&url, SPAN("http://")))
        return -HTTP_FAULT_TARGET;
    return read_network_path(url, target) ? 0 : -HTTP_FAULT_TARGET;
}

static bool read_host_field(const struct http_head *request, struct http_target *target)
{
    if (LIKELY(http_has(request, HTTP_FIELD_HOST)))
        return read_authority(http_single_value(request, HTTP_FIELD_HOST), target);
    target->host = SPAN("");
    target->port = 0;
    return request->version < 11;
}

int http_request_target(const struct http_head *request, struct http_target *target)
{
    struct span text = request->target;
    target->https = false;
    if (!read_host_field(request, target))
        return -HTTP_FAULT_HOST;
    if (UNLIKELY(request->method == HTTP_CONNECT)) {
        target->form = HTTP_TARGET_AUTHORITY;
        target->path = target->query = SPAN("");
        return read_authority(text, target) && target->port > 0 ? 0 : -HTTP_FAULT_TARGET;
    }
    if (LIKELY(span_starts_with(text, SPAN("/"))))
        target->form = HTTP_TARGET_ORIGIN;
    else if (request->method == HTTP_OPTIONS && span_equals(text, SPAN("*")))
        target->form = HTTP_TARGET_ASTERISK;
    else
        return http_parse_url(text, target);
    read_path(text, target);
    return 0;
}

/* Appends a path's segments to the "/"-ended path that began at `root`, resolving "." and "..". */
static void add_segments(struct text *out, size_t root, struct span path)
{
    while (path.length > 0 && !out->overflowed) {
        struct span segment = http_take_until(&path, "/");
        bool slash = http_skip(&path, SPAN("/"));
        if (span_equals(segment, SPAN(".."))) {
            if (out->length > root + 1)
                out->length--;
            while (out->data[out->length - 1] != '/')
                out->length--;
        } else if (!span_equals(segment, SPAN("."))) {
            text_add(out, (struct span){segment.data, segment.length + slash});
        }
    }
}

/* RFC 3986 section 5.2, for a reference with neither scheme nor authority. */
static void add_resolved(struct text *out, const struct http_target *base, struct span path,
                         struct span query)
{
    if (path.length == 0) {
        text_add(out, base->path);
        text_add(out, query.length > 0 ? query : base->query);
        return;
    }
    size_t root = out->length;
    text_add(out, SPAN("/"));
    if (!http_skip(&path, SPAN("/"))) {
        const char *slash = memrchr(base->path.data, '/', base->path.length);
        if (slash)
            add_segments(out, root, http_between(base->path.data + 1, slash + 1));
    }
    add_segments(out, root, path);
    text_add(out, query);
}

bool http_resolve_reference(struct text *out, const struct http_target *base, struct span reference)
{
    if (!reference.data || !trim_reference(&reference))
        return false;
    struct span after_scheme = reference;
    http_take_until(&after_scheme, ":/?");
    bool has_scheme = span_starts_with(after_scheme, SPAN(":"));
    if (has_scheme || http_skip(&reference, SPAN("//"))) {
        struct http_target other;
        bool valid = has_scheme ? http_parse_url(reference, &other) == 0
                                : read_network_path(reference, &other);
        if (!valid || !span_equals(other.host, base->host))
            return false;
        add_resolved(out, base, other.path, other.query);
    } else {
        struct span path = http_take_until(&reference, "?");
        add_resolved(out, base, path, reference);
    }
    return !out->overflowed;
}

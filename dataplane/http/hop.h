/* Which fields stop at this hop (RFC 9110 section 7.6.1). */
#pragma once

#include "dataplane/http/framing.h"

#define HTTP_HOP_FIELDS                                                                            \
    (HTTP_BIT(CONNECTION) | HTTP_BIT(KEEP_ALIVE) | HTTP_BIT(PROXY_CONNECTION) | HTTP_BIT(TE) |     \
     HTTP_BIT(TRAILER) | HTTP_BIT(TRANSFER_ENCODING) | HTTP_BIT(UPGRADE) |                         \
     HTTP_BIT(HTTP2_SETTINGS) | HTTP_BIT(PROXY_AUTHENTICATE) | HTTP_BIT(PROXY_AUTHORIZATION) |     \
     HTTP_BIT(PROXY_AUTHENTICATION_INFO) | HTTP_BIT(BERTH_ROUTING))

/* A client's claims about where it asked, which never go upstream. */
#define HTTP_UNTRUSTED_FIELDS                                                                      \
    (HTTP_BIT(FORWARDED) | HTTP_BIT(X_FORWARDED_HOST) | HTTP_BIT(X_FORWARDED_PROTO))

/* These describe the bytes of one message, and are wrong for any other part of the body. */
#define HTTP_PART_FIELDS                                                                           \
    (HTTP_BIT(CONTENT_RANGE) | HTTP_BIT(CONTENT_DIGEST) | HTTP_BIT(CONTENT_MD5))

/* A set of fields: known ones by their bits, others by name. */
struct http_field_set {
    uint64_t known;
    unsigned name_count;
    struct span names[HTTP_MAX_CONNECTION_OPTIONS];
};

/*
 * The fields above, and the unknown ones that Connection names. It cannot name a known one: the
 * cache would then act on a field that the next hop never saw.
 */
void http_hop_fields(const struct http_head *head, struct http_field_set *set);

bool http_is_among(struct span name, const struct span *names, unsigned count);

static inline bool http_set_holds(const struct http_field_set *set, const struct http_field *field)
{
    if (field->id != HTTP_FIELD_OTHER)
        return set->known >> field->id & 1;
    return http_is_among(field->name, set->names, set->name_count);
}

/* HTTP dates (RFC 9110 section 5.6.7), as seconds since 1970. */
#pragma once

#include "dataplane/base/text.h"
#include "dataplane/http/head.h"

#define HTTP_DATE_LENGTH 29

/* Reads any of the three forms. Two-digit years are taken to be in 1970-2069. */
bool http_parse_date(struct span text, int64_t *seconds);

/* False if the field is absent, repeated or not a date. */
static inline bool http_field_date(const struct http_head *head, enum http_field_id id,
                                   int64_t *seconds)
{
    return http_has(head, id) && http_parse_date(http_single_value(head, id), seconds);
}

/* Appends the preferred form: Sun, 06 Nov 1994 08:49:37 GMT. */
void http_write_date(struct text *out, int64_t seconds);

/* HTTP dates (RFC 9110 section 5.6.7), as seconds since 1970. */
#pragma once

#include "dataplane/base/text.h"

#define HTTP_DATE_LENGTH 29

/* Reads any of the three forms. Two-digit years are taken to be in 1970-2069. */
bool http_parse_date(struct span text, int64_t *seconds);

/* Appends the preferred form: Sun, 06 Nov 1994 08:49:37 GMT. */
void http_write_date(struct text *out, int64_t seconds);

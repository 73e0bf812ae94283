/* Shorthand for the HTTP tests: heads from text, and text to compare. */
#pragma once

#include <criterion/criterion.h>

#include "dataplane/base/text.h"
#include "dataplane/http/parser.h"

#define LIMITS ((struct http_limits){16 * KIB, 64 * KIB})

/* Sun, 06 Nov 1994 08:49:37 GMT */
#define THEN 784111777
#define THEN_TEXT "Sun, 06 Nov 1994 08:49:37 GMT"

/*
 * Each parses a head from a start line and fields, in which "\n" stands for CR LF, and adds the
 * empty line. A result lasts until eight more have been made.
 */
const struct http_head *request_of(const char *line, const char *fields);
const struct http_head *response_of(unsigned status, const char *fields);
const struct http_head *head_of(struct span response);

static inline const struct http_head *get_with(const char *fields)
{
    return request_of("GET / HTTP/1.1", fields);
}

/* An empty text, which lasts as long. */
struct text *blank(void);

/* Here too "\n" stands for CR LF. */
void expect_lines(const struct text *text, const char *expected);
void expect_span(struct span span, const char *expected);

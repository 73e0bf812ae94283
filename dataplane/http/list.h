/* Comma-separated field values (RFC 9110 section 5.6.1), across all of a field's lines. */
#pragma once

#include "dataplane/http/head.h"

struct http_list {
    const struct http_head *head;
    const struct http_field *field; /* the line being read; NULL if no other can follow */
    struct span rest;
    bool ignores_quotes; /* for the rest of this line */
};

struct http_list http_list_of(const struct http_head *head, enum http_field_id id);
struct http_list http_list_named(const struct http_head *head, struct span name);

static inline struct http_list http_list_in(struct span value)
{
    return (struct http_list){.rest = value};
}

/* The next member, trimmed. Skips empty ones. A comma in a quoted string does not divide. */
bool http_list_next(struct http_list *list, struct span *member);

/* Whether a member equals `token`, in any case. */
bool http_list_contains(struct http_list list, struct span token);

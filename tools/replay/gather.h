/* Reads a head that may arrive in several runs. One that arrives whole is parsed where it lies. */
#pragma once

#include "dataplane/http/parser.h"

#define GATHER_LIMIT (128 * KIB)

/* Starts zeroed. */
struct gather {
    char *data;
    uint32_t length;
    uint32_t capacity;
};

/*
 * Advances `input` past what it takes. Returns a positive number once `head` is parsed (its spans
 * last until the next call), HTTP_INCOMPLETE, or a negated http_fault.
 */
int gather_request(struct gather *gather, struct span *input, struct http_head *head);
int gather_response(struct gather *gather, struct span *input, struct http_head *head);

/* Leaves it zeroed. */
void gather_release(struct gather *gather);

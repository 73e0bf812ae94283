/* Reads a Structured Fields dictionary (RFC 8941 section 4.2.2), checking all of its syntax. */
#pragma once

#include <stdint.h>

#include "dataplane/base/span.h"

enum http_item_type {
    HTTP_ITEM_TRUE,
    HTTP_ITEM_FALSE,
    HTTP_ITEM_INTEGER,
    HTTP_ITEM_STRING,
    HTTP_ITEM_TOKEN,
    HTTP_ITEM_OTHER, /* a decimal, a byte sequence or an inner list */
};

struct http_member {
    struct span key;
    enum http_item_type type;
    struct span text; /* the value as written, without its parameters */
};

/* Removes the next member from `rest`, which is not empty. False if the dictionary is invalid. */
bool http_take_member(struct span *rest, struct http_member *member);

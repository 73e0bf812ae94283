/*
 * The one error convention. A function that can fail returns a negative errno, or NULL if it
 * returns a pointer. If an operator will read the cause, it also takes a `struct error` and leaves
 * there one sentence that names the cause and the remedy.
 */
#pragma once

#include <errno.h>

#include "dataplane/base/macros.h"

struct error {
    char message[768];
};

void error_format(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Sets the message and yields `code`: `return error_set(error, -EINVAL, "...")`. */
#define error_set(error, code, ...) (error_format(error, __VA_ARGS__), (code))

/* One-line messages on standard error, from any thread. Control characters are escaped. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/macros.h"

void log_write(const char *level, const char *format, ...) PRINTF_LIKE(2);

#define log_info(...) log_write("", __VA_ARGS__)
#define log_warning(...) log_write("warning: ", __VA_ARGS__)
#define log_error(...) log_write("error: ", __VA_ARGS__)

/* Keeps a message that traffic can trigger to one a second. Starts zeroed; one thread uses it. */
struct log_limit {
    uint64_t quiet_until;
};

bool log_limit_allows(struct log_limit *limit, uint64_t now);

/* The file, pipe or socket that takes the access log's lines. One thread at a time uses it. */
#pragma once

#include "dataplane/base/span.h"

struct log_file {
    int descriptor; /* -1 for none */
    bool is_socket;
    bool is_stalled;  /* its reader has once been waited for in vain */
    bool is_mid_line; /* it ends in a line that was cut short */
};

#define LOG_FILE_NONE ((struct log_file){.descriptor = -1})

/* Makes the file if need be. Returns a negative errno on failure, and then leaves none. */
int log_file_open(struct log_file *file, const char *path);
void log_file_close(struct log_file *file);

/* Takes whole lines, and returns how many bytes were written. If not all, errno says why. */
size_t log_file_write(struct log_file *file, struct span lines);

/* Whether the path still leads to it. */
bool log_file_is_at(const struct log_file *file, const char *path);

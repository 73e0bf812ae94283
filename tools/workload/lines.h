/*
 * Splits a source into lines, however they were saved: ended by LF, CRLF or CR, with or without a
 * byte-order mark, in UTF-16 or UTF-32 (both become UTF-8) or in any encoding that extends ASCII.
 */
#pragma once

#include <stdint.h>

#include "tools/workload/source.h"

#define LINES_MAX_LENGTH (256 * KIB)

struct line {
    char *data; /* the reader may change it; it lasts until the next call */
    size_t length;
    uint64_t number; /* from 1 */
    bool too_long;   /* then only its end is given */
};

struct lines;

/* Borrows the source. NULL for want of memory. */
struct lines *lines_create(struct source *source);
void lines_destroy(struct lines *lines);

/* Returns 1 with a line, 0 at the end, or a negative errno. */
int lines_next(struct lines *lines, struct line *line, struct error *error);

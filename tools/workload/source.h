/* The bytes of a file or of standard input, decompressed if they are gzip or zstd. */
#pragma once

#include <sys/types.h>

#include "dataplane/base/error.h"
#include "dataplane/base/span.h"

struct source;

/* `path` must outlive the source. */
struct source *source_open(const char *path, struct error *error);
void source_close(struct source *source);

/* The first bytes, a few hundred at least if there are so many. Only before source_read. */
struct span source_head(const struct source *source);

/* Returns how many bytes it gave, 0 at the end, or a negative errno. */
ssize_t source_read(struct source *source, char *buffer, size_t capacity, struct error *error);

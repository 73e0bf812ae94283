/* Fills structs from a YAML document as the key tables say, and remembers where each key stood. */
#pragma once

#include "controlplane/config/document.h"
#include "controlplane/config/keys.h"

/* A key or list item that has been read. */
struct place {
    const struct place *earlier;
    size_t line;
    char path[]; /* like "tenants[1].hosts[0]" */
};

struct reader {
    const char *file;
    yaml_document_t *document;
    struct region *region; /* for what the target points to */
    struct error *error;

    /* These start zeroed. */
    struct region scratch;
    const struct place *places; /* the latest first */
    size_t work;
};

int reader_read(struct reader *reader, const struct section *root, void *target);
void reader_free(struct reader *reader);

/* Whether the file sets the key at `path`. */
bool reader_has(const struct reader *reader, const char *path);

/*
 * Sets the error, at the line of `path` or else of the nearest section around it that the file has.
 * Returns -EINVAL.
 */
int reader_fail(struct reader *reader, const char *path, const char *format, ...) PRINTF_LIKE(3);

/* Formats a path for reader_fail. It lasts as long as the reader. */
#define reader_path(reader, ...) (region_format(&(reader)->scratch, __VA_ARGS__) ?: "")

/*
 * The frame of the stored files: a header that every version keeps, and in a snapshot named
 * sections that are checked one by one. docs/snapshots.md is the specification. One thread at a
 * time may use a container.
 */
#pragma once

#include "dataplane/base/packing.h"

#define CONTAINER_VERSION 1
#define CONTAINER_HEADER_SIZE 32
#define SNAPSHOT_MAGIC "BERTHSNP"
#define JOURNAL_MAGIC "BERTHJNL"

#define SECTION_HEADER_SIZE 48
#define SECTION_NAME_SIZE 16
#define SECTION_LIMIT (256 * MIB)

uint64_t container_checksum(struct span bytes, uint64_t seed);

/* Starts zeroed, but for its descriptor, which stays the caller's. */
struct container {
    int descriptor;
    uint64_t id;
    uint64_t offset; /* of the next section */

    /* For reading. */
    uint32_t version;
    uint64_t size;
    char *buffer;
    size_t capacity;
};

/* Writes the header, with `id`. */
int container_begin(struct container *container, const char *magic);

int container_write(struct container *container, const char *name, struct span payload);

/* Reads the header. -EBADMSG if it is damaged, and -EPROTONOSUPPORT if its version is newer. */
int container_open(struct container *container, const char *magic);

struct container_section {
    char name[SECTION_NAME_SIZE + 1]; /* empty if its header could not be read */
    struct span payload;              /* good until the next read */
    uint64_t position;                /* of the payload in the file */
};

/*
 * Reads the next section. -ENODATA at the end of the file. After any other error, which is -EBADMSG
 * for damage, the next call goes on with the first section that can be found after it.
 */
int container_read(struct container *container, struct container_section *section);

void container_release(struct container *container);

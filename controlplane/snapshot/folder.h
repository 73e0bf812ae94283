/* state_dir: a folder that one daemon holds, whose files are private and are replaced atomically.
 */
#pragma once

#include <limits.h>
#include <stdint.h>

#include "dataplane/base/error.h"
#include "dataplane/base/span.h"

#define SNAPSHOT_FILE "snapshot"
#define SNAPSHOT_DRAFT "snapshot.new"
#define SNAPSHOT_REJECTED "snapshot.rejected"
#define JOURNAL_FILE "journal"
#define JOURNAL_DRAFT "journal.new"

/* Once it is open, any thread may use it. */
struct folder {
    int descriptor; /* -1 while it is not open */
    char path[PATH_MAX];
};

/*
 * Makes the folder if need be, locks it and removes drafts. -ENOSPC if it does not exist and the
 * disk will not take it.
 */
int folder_open(struct folder *folder, struct error *error);
void folder_close(struct folder *folder);

/* These return a descriptor or a negative errno. Only a regular file is opened. */
int folder_open_file(const struct folder *folder, const char *name, int flags);
int folder_create_file(const struct folder *folder, const char *name);

/* Both return once the change is on the disk. After a failure it may yet have been made. */
int folder_rename(const struct folder *folder, const char *from, const char *to);
int folder_remove(const struct folder *folder, const char *name);

/* Says what could not be done to a file, why, and what to do about it. Returns `code`. */
int folder_explain(const struct folder *folder, int code, const char *verb, const char *name,
                   struct error *error);

/* All of the bytes or an error. A file that ends too soon is -EBADMSG. */
int file_read(int descriptor, uint64_t offset, void *into, size_t length);
int file_write(int descriptor, uint64_t offset, struct span bytes);

int file_sync(int descriptor);

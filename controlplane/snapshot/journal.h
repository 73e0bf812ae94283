/*
 * The file that lists what has been purged since a snapshot began. Objects are loaded only from a
 * snapshot that an undamaged journal has a mark for, so removing the journal is a purge of them all
 * that needs no room on the disk. The calls block; one thread at a time may make them.
 */
#pragma once

#include "controlplane/snapshot/folder.h"
#include "dataplane/base/bytes.h"

#define JOURNAL_LIMIT (256 * MIB)

struct journal *journal_create(const struct folder *folder);
void journal_destroy(struct journal *journal);

/*
 * Reads the records, which the caller releases. -ENOENT if there is no journal, -EBADMSG if it is
 * damaged or cut short, and -EPROTONOSUPPORT if its version is newer.
 */
int journal_read(struct journal *journal, struct bytes *records);

/* Whether it has been read or written, and is still the file of its name. */
bool journal_is_open(const struct journal *journal);

/* The bytes of records in an open one; else 0. */
uint64_t journal_length(const struct journal *journal);

/* These return once the change is on the disk. */
int journal_append(struct journal *journal, struct span records);
int journal_replace(struct journal *journal, struct span records);
int journal_remove(struct journal *journal);

/*
 * A body that is read while it is written: a chain of blocks, and how far it has come. One worker,
 * the filler, appends; any worker reads. Objects share a body by reference, so a revalidation
 * replaces the head without copying it. Claims and sliced objects have bodies without blocks.
 */
#pragma once

#include "dataplane/base/piece.h"
#include "dataplane/base/span.h"
#include "dataplane/cache/arena.h"
#include "dataplane/http/head.h"

struct block;
struct object;

enum body_state {
    BODY_FILLING,
    BODY_COMPLETE,
    BODY_CONTINUED, /* it outgrew the cache, and goes on in the successor's body */
    BODY_FAILED,
};

struct body {
    /* Atomic. */
    uint32_t references;
    uint32_t changes;  /* counts announcements, so that a waiter misses none */
    uint64_t watchers; /* the workers to tell of the next change */
    uint64_t filled;
    int32_t readers; /* of a sliced body, or since it was filling; negative once sealed */
    uint8_t state;
    bool wanted;   /* a claim that a reader is about to need */
    bool orphaned; /* a sliced body that no listed object has: its slices are not worth keeping */

    /* Set by the filler before it leaves BODY_FILLING. */
    uint8_t failure;          /* why a claim failed, in its filler's own terms */
    struct object *successor; /* holds a reference: what a claim became, or the continuation */

    uint64_t length;    /* as declared at the start */
    uint64_t version;   /* of a sliced body: names its slices */
    uint64_t slice_end; /* atomic: no slice from this index on has been stored */
    uint64_t size;      /* bytes allocated; only the filler writes it */
    struct block *blocks;
};

struct body_progress {
    uint32_t changes;
    enum body_state state;
    uint64_t filled;
};

/* A place in a body's chain. Starts zeroed, and only moves forward. */
struct body_cursor {
    struct block *block;
    uint64_t block_start;
};

/* Has one reference and no blocks. NULL if the arena is full. */
struct body *body_create(struct arena *arena, uint64_t length);

/* Allocates all the blocks of a body of known length, so that appending cannot fail. */
int body_reserve(struct body *body, struct arena *arena);

/* Counts the blocks of a body of known length in its size now, and leaves appending to add them. */
void body_promise(struct body *body);

/* About what a body of this length occupies. */
uint64_t body_size_for(uint64_t length);

/* Drops a reference. Returns the successor, whose reference passes to the caller, or NULL. */
struct object *body_release(struct body *body);

/* For the filler. Returns how many bytes it took: fewer only if the arena is full. */
size_t body_append(struct body *body, struct body_cursor *end, struct arena *arena,
                   struct span bytes);

/* For the filler, once. Readers learn of it, as of appended bytes, through cache_announce. */
void body_finish(struct body *body, enum body_state state);

struct body_progress body_progress(const struct body *body);

/* The bytes from `offset` that lie together, up to `limit`, which must be filled. No hold is set.
 */
struct piece body_read(const struct body *body, struct body_cursor *cursor, uint64_t offset,
                       uint64_t limit);

/*
 * A body that outgrows the cache is passed on in parts, and its filler must not run far ahead of
 * the slowest reader. So the readers of a filling body are counted, and the filler seals a
 * part that all have left, after which none can join it.
 */
bool body_join(struct body *body);
void body_leave(struct body *body);
bool body_has_readers(const struct body *body);
bool body_seal(struct body *body);

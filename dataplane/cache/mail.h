/*
 * Messages between workers. Each ordered pair has a ring of its own, so that a preempted worker
 * holds nobody up. Sending never fails: what a ring cannot take waits with the sender, in order.
 */
#pragma once

#include "dataplane/base/fifo.h"
#include "dataplane/cache/object.h"

enum letter_kind {
    LETTER_CLAIM,      /* list `object`, if the front of its chain is still `seen` */
    LETTER_PUBLISH,    /* store `object` */
    LETTER_REPLACE,    /* store `object` if `other` is still listed, in its place */
    LETTER_RESIZE,     /* `object` has grown */
    LETTER_REMOVE,     /* delist `object`; for a claim, announce that */
    LETTER_INVALIDATE, /* delist all under `digest`, and refuse fetches begun before `time` */
    LETTER_PRESSURE,   /* the arena had no room for `bytes` */
    LETTER_WAKE,       /* the body at `seen` has changed */
};

/* A letter owns a reference to `object` and to `other`. */
struct letter {
    uint16_t kind;
    uint16_t tenant;
    struct object *object;
    struct object *other;
    union {
        const void *seen; /* only compared */
        uint64_t digest;
        uint64_t bytes;
    };
    uint64_t time; /* when the fetch began, or the invalidation */
};

struct rte_ring;

struct mailbox {
    _Alignas(CACHE_LINE) uint64_t senders; /* atomic: who has written since the last look */

    _Alignas(CACHE_LINE) struct mailbox *all;
    unsigned self;
    unsigned count;
    uint64_t unread;                     /* senders whose rings may hold more */
    uint64_t to_ring;                    /* workers written to since the last flush */
    uint64_t backlogged;                 /* workers whose ring was full */
    struct rte_ring *rings[MAX_WORKERS]; /* by sender */
    struct fifo backlogs[MAX_WORKERS];   /* by receiver */
};

uint64_t mail_memory_needed(unsigned count);

/* Sets up `all[self]`, which starts zeroed. */
int mailbox_init(struct mailbox *all, unsigned count, unsigned self, int numa_node);

/* Drops what is undelivered. */
void mailbox_release(struct mailbox *box);

void mail_send(struct mailbox *box, unsigned receiver, const struct letter *letter);

/* Makes what was sent visible. Returns the workers that have new mail. */
uint64_t mail_flush(struct mailbox *box);

/* Takes the next letters of one sender, each in turn. 0 when there are none. */
unsigned mail_receive(struct mailbox *box, struct letter *letters, unsigned capacity);

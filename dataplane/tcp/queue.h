/*
 * A queue of bytes, as a list of chunks that either contain their bytes or refer to another's.
 * Before adding to one, the caller checks the cost with memory_allows.
 */
#pragma once

#include "dataplane/base/piece.h"
#include "dataplane/tcp/memory.h"

struct chunk {
    struct chunk *next;
    struct piece piece; /* with no hold, a small chunk borrows from a segment until the flush */
    uint32_t sequence;  /* of the piece's first byte; only the send queue uses it */
    uint16_t spare;     /* bytes free after the piece */
    uint8_t size;       /* enum block_size: all but the small contain their bytes */
    _Alignas(16) char bytes[];
};

_Static_assert(sizeof(struct chunk) <= BLOCK_BYTES(BLOCK_SMALL), "a reference is a small block");

struct queue {
    struct chunk *head;
    struct chunk *tail; /* meaningless without a head */
};

/* The most memory that adding so many bytes can take. */
static inline size_t queue_cost(size_t length)
{
    return length + length / 64 + BLOCK_BYTES(BLOCK_LARGE);
}

static inline void queue_link(struct queue *queue, struct chunk *chunk)
{
    chunk->next = NULL;
    *(queue->head ? &queue->tail->next : &queue->head) = chunk;
    queue->tail = chunk;
}

/* Adds a piece without copying it, and takes its hold if it has one. */
static inline void queue_refer(struct queue *queue, struct tcp_memory *memory,
                               const struct piece *piece, uint32_t sequence)
{
    struct chunk *chunk = memory_take(memory, BLOCK_SMALL);
    /* By field: a wide load of what the caller has just stored in narrow parts would stall. */
    chunk->piece = piece_part(piece, 0, piece->length);
    chunk->sequence = sequence;
    chunk->spare = 0;
    chunk->size = BLOCK_SMALL;
    if (piece->hold)
        hold_take(piece->hold);
    queue_link(queue, chunk);
}

/* Frees the first chunk. */
static inline void queue_pop(struct queue *queue, struct tcp_memory *memory)
{
    struct chunk *chunk = queue->head;
    struct hold *hold = chunk->piece.hold;
    queue->head = chunk->next;
    memory_give(memory, chunk, chunk->size);
    if (hold)
        hold_drop(hold);
}

static inline void chunk_advance(struct chunk *chunk, uint32_t count)
{
    chunk->piece = piece_part(&chunk->piece, count, chunk->piece.length - count);
    chunk->sequence += count;
}

/* Removes up to `count` bytes from the front, and the empty chunks that they lead to. */
static inline void queue_drop(struct queue *queue, struct tcp_memory *memory, uint32_t count)
{
    while (queue->head && queue->head->piece.length <= count) {
        count -= queue->head->piece.length;
        queue_pop(queue, memory);
    }
    if (queue->head)
        chunk_advance(queue->head, count);
}

static inline void queue_clear(struct queue *queue, struct tcp_memory *memory)
{
    while (queue->head)
        queue_pop(queue, memory);
}

void tcp_queue_copy(struct queue *queue, struct tcp_memory *memory, const char *data,
                    uint32_t length, uint32_t sequence);

/* Moves all of `from` to the end of `to`. It needs no check of the cost. */
void tcp_queue_join(struct queue *to, struct queue *from, struct tcp_memory *memory);

/* Replaces each borrowed chunk by a copy. Returns -ENOMEM, with the queue emptied, if it cannot. */
int tcp_queue_keep(struct queue *queue, struct tcp_memory *memory);

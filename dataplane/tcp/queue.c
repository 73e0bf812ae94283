#include "dataplane/tcp/queue.h"

#include <errno.h>
#include <string.h>

#define CAPACITY(size) (BLOCK_BYTES(size) - sizeof(struct chunk))

static void add_buffer(struct queue *queue, struct tcp_memory *memory, uint32_t wanted,
                       uint32_t sequence)
{
    enum block_size size = wanted <= CAPACITY(BLOCK_MEDIUM) ? BLOCK_MEDIUM : BLOCK_LARGE;
    struct chunk *chunk = memory_take(memory, size);
    chunk->piece = (struct piece){.data = chunk->bytes};
    chunk->sequence = sequence;
    chunk->spare = CAPACITY(size);
    chunk->size = size;
    queue_link(queue, chunk);
}

void tcp_queue_copy(struct queue *queue, struct tcp_memory *memory, const char *data,
                    uint32_t length, uint32_t sequence)
{
    while (length > 0) {
        if (!queue->head || queue->tail->spare == 0)
            add_buffer(queue, memory, length, sequence);
        struct chunk *tail = queue->tail;
        uint32_t count = MIN_OF(length, tail->spare);
        memcpy((char *)tail->piece.data + tail->piece.length, data, count);
        tail->piece.length += count;
        tail->spare -= count;
        data += count;
        length -= count;
        sequence += count;
    }
}

static void copy_first(struct queue *to, struct queue *from, struct tcp_memory *memory)
{
    tcp_queue_copy(to, memory, from->head->piece.data, from->head->piece.length, 0);
    queue_pop(from, memory);
}

static void move_first(struct queue *to, struct queue *from)
{
    struct chunk *chunk = from->head;
    from->head = chunk->next;
    queue_link(to, chunk);
}

/* A mostly empty first chunk is copied, or a peer could make each byte pin a block of its own. */
void tcp_queue_join(struct queue *to, struct queue *from, struct tcp_memory *memory)
{
    const struct chunk *first = from->head;
    if (first && first->piece.length < CAPACITY(first->size) / 2 &&
        memory_allows(memory, queue_cost(first->piece.length), MEMORY_RESERVE))
        copy_first(to, from, memory);
    if (!from->head)
        return;
    *(to->head ? &to->tail->next : &to->head) = from->head;
    to->tail = from->tail;
    from->head = NULL;
}

int tcp_queue_keep(struct queue *queue, struct tcp_memory *memory)
{
    struct queue kept = {0};
    while (queue->head) {
        if (queue->head->size != BLOCK_SMALL) {
            move_first(&kept, queue);
        } else if (memory_allows(memory, queue_cost(queue->head->piece.length), MEMORY_RESERVE)) {
            copy_first(&kept, queue, memory);
        } else {
            queue_clear(queue, memory);
            queue_clear(&kept, memory);
            return -ENOMEM;
        }
    }
    *queue = kept;
    return 0;
}

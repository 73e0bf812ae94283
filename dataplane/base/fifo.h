/* A first-in, first-out queue of fixed-size items that grows on the heap, for one thread. */
#pragma once

#include <stddef.h>

struct fifo {
    char *items;
    size_t item_size;
    size_t capacity; /* 0 or a power of two */
    size_t first;
    size_t count;
};

#define FIFO_OF(type) ((struct fifo){.item_size = sizeof(type)})

/* Copies the item in. For work that cannot be dropped: if the heap is exhausted it aborts. */
void fifo_push(struct fifo *fifo, const void *item);

void fifo_release(struct fifo *fifo);

/* The item `index` places from the oldest, valid until the next push. */
static inline void *fifo_at(const struct fifo *fifo, size_t index)
{
    return fifo->items + ((fifo->first + index) & (fifo->capacity - 1)) * fifo->item_size;
}

/* The oldest item, or NULL. */
static inline void *fifo_peek(const struct fifo *fifo)
{
    return fifo->count ? fifo_at(fifo, 0) : NULL;
}

static inline void fifo_pop(struct fifo *fifo)
{
    fifo->first++;
    fifo->count--;
}

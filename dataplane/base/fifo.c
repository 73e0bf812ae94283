#include "dataplane/base/fifo.h"

#include <stdlib.h>
#include <string.h>

#include "dataplane/base/log.h"

static void grow(struct fifo *fifo)
{
    size_t capacity = fifo->capacity ? 2 * fifo->capacity : 64;
    char *items = malloc(capacity * fifo->item_size);
    if (!items) {
        log_error("the heap is exhausted");
        abort();
    }
    for (size_t i = 0; i < fifo->count; i++)
        memcpy(items + i * fifo->item_size, fifo_at(fifo, i), fifo->item_size);
    free(fifo->items);
    fifo->items = items;
    fifo->capacity = capacity;
    fifo->first = 0;
}

void fifo_push(struct fifo *fifo, const void *item)
{
    if (fifo->count == fifo->capacity)
        grow(fifo);
    memcpy(fifo_at(fifo, fifo->count++), item, fifo->item_size);
}

void fifo_release(struct fifo *fifo)
{
    free(fifo->items);
    *fifo = (struct fifo){.item_size = fifo->item_size};
}

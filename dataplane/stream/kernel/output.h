/*
 * A socket's queue of output. Held pieces stay where they are; other bytes are copied into pooled
 * blocks. An empty queue holds no memory. A zeroed queue is empty.
 */
#pragma once

#include <sys/uio.h>

#include "dataplane/base/piece.h"
#include "dataplane/base/pool.h"
#include "dataplane/stream/kernel/counters.h"

/* Shared by the queues of one worker. */
struct output_memory {
    struct pool runs;
    struct pool blocks;
    struct kernel_counters *counters;
};

struct output {
    struct output_run *first;
    struct output_run *last;
    struct output_block *block; /* takes the next copy */
    size_t length;
    size_t copied; /* the part of `length` that is in blocks */
    unsigned run_count;
};

int output_memory_init(struct output_memory *memory, struct kernel_counters *counters);
void output_memory_release(struct output_memory *memory);

/* After -ENOMEM the queue may hold a part of the piece. */
int output_add(struct output *output, struct output_memory *memory, const struct piece *piece);

/* How many more bytes the queue wants. */
size_t output_room(const struct output *output);

/* Describes the front of the queue in up to `capacity` vectors. Returns how many. */
unsigned output_gather(const struct output *output, struct iovec *vectors, unsigned capacity,
                       size_t *length);

/* Removes `count` bytes from the front, and drops the holds that they needed. */
void output_remove(struct output *output, struct output_memory *memory, size_t count);

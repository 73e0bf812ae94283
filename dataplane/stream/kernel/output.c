#include "dataplane/stream/kernel/output.h"

#include <errno.h>
#include <string.h>

#define BLOCK_BYTES (16 * KIB)
#define MAX_BLOCKS (64 * KIB)
#define MAX_RUNS (4 * MIB)

/* A queue wants no more at any of these. Copies cost memory of their own, so they stop sooner. */
#define FULL_BYTES (1 * MIB)
#define FULL_COPIED_BYTES (64 * KIB)
#define FULL_RUNS 256

struct output_run {
    struct output_run *next;
    const char *data;
    struct hold *hold;
    uint32_t length;
    bool is_copy;
};

struct output_block {
    struct hold hold;
    struct output_memory *memory;
    uint32_t used;
    char data[BLOCK_BYTES];
};

int output_memory_init(struct output_memory *memory, struct kernel_counters *counters)
{
    memory->counters = counters;
    int status = pool_init(&memory->runs, sizeof(struct output_run), MAX_RUNS);
    return status ? status : pool_init(&memory->blocks, sizeof(struct output_block), MAX_BLOCKS);
}

void output_memory_release(struct output_memory *memory)
{
    pool_release(&memory->runs);
    pool_release(&memory->blocks);
}

static void release_block(struct hold *hold)
{
    struct output_block *block = CONTAINER_OF(hold, struct output_block, hold);
    counter_subtract(&block->memory->counters->kernel_buffers, 1);
    pool_give(&block->memory->blocks, block);
}

static void leave_block(struct output *output)
{
    if (output->block)
        hold_drop(&output->block->hold);
    output->block = NULL;
}

static struct output_block *block_with_room(struct output *output, struct output_memory *memory)
{
    if (output->block && output->block->used < BLOCK_BYTES)
        return output->block;
    leave_block(output);
    struct output_block *block = pool_take(&memory->blocks);
    if (!block)
        return NULL;
    block->hold = (struct hold){.count = 1, .release = release_block};
    block->memory = memory;
    block->used = 0;
    counter_increment(&memory->counters->kernel_buffers);
    output->block = block;
    return block;
}

static int add_run(struct output *output, struct output_memory *memory, struct output_run run)
{
    struct output_run *last = output->last;
    if (last && last->hold == run.hold && last->data + last->length == run.data &&
        run.length <= UINT32_MAX - last->length) {
        last->length += run.length;
    } else {
        struct output_run *added = pool_take(&memory->runs);
        if (!added)
            return -ENOMEM;
        *added = run;
        hold_take(run.hold);
        *(last ? &last->next : &output->first) = added;
        output->last = added;
        output->run_count++;
    }
    output->length += run.length;
    output->copied += run.is_copy ? run.length : 0;
    counter_add(&memory->counters->kernel_queued_bytes, run.length);
    return 0;
}

static int add_copy(struct output *output, struct output_memory *memory, const char *data,
                    uint32_t length)
{
    while (length > 0) {
        struct output_block *block = block_with_room(output, memory);
        if (!block)
            return -ENOMEM;
        char *place = block->data + block->used;
        uint32_t count = MIN_OF(length, BLOCK_BYTES - block->used);
        memcpy(place, data, count);
        block->used += count;
        struct output_run run = {
            .data = place, .length = count, .hold = &block->hold, .is_copy = true};
        if (add_run(output, memory, run) < 0)
            return -ENOMEM;
        data += count;
        length -= count;
    }
    return 0;
}

int output_add(struct output *output, struct output_memory *memory, const struct piece *piece)
{
    if (!piece->hold || piece->length == 0)
        return add_copy(output, memory, piece->data, piece->length);
    struct output_run run = {.data = piece->data, .length = piece->length, .hold = piece->hold};
    return add_run(output, memory, run);
}

size_t output_room(const struct output *output)
{
    if (output->length >= FULL_BYTES || output->copied >= FULL_COPIED_BYTES ||
        output->run_count >= FULL_RUNS)
        return 0;
    return FULL_BYTES - output->length;
}

unsigned output_gather(const struct output *output, struct iovec *vectors, unsigned capacity,
                       size_t *length)
{
    unsigned count = 0;
    *length = 0;
    for (const struct output_run *run = output->first; run && count < capacity; run = run->next) {
        vectors[count++] = (struct iovec){(void *)run->data, run->length};
        *length += run->length;
    }
    return count;
}

void output_remove(struct output *output, struct output_memory *memory, size_t count)
{
    output->length -= count;
    counter_subtract(&memory->counters->kernel_queued_bytes, count);
    while (count > 0) {
        struct output_run *run = output->first;
        uint32_t part = MIN_OF(count, run->length);
        count -= part;
        output->copied -= run->is_copy ? part : 0;
        run->data += part;
        run->length -= part;
        if (run->length > 0)
            break;
        output->first = run->next;
        output->run_count--;
        hold_drop(run->hold);
        pool_give(&memory->runs, run);
    }
    if (!output->first) {
        output->last = NULL;
        leave_block(output);
    }
}

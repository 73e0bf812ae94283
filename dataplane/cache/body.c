#include "dataplane/cache/body.h"

#include "dataplane/base/checksum.h"

/*
 * Large bodies are made of equal blocks, so that any freed one fits any later body. This is the
 * largest size that jemalloc neither pads nor makes share its pages with a neighbour.
 */
#define BLOCK_SIZE (12 * KIB)
#define FIRST_BLOCK_SIZE (4 * KIB)
/* A last block that would waste more than this is split in two. */
#define WASTE_LIMIT 128

struct block {
    struct block *next;
    uint32_t size;
    uint32_t capacity;
    char data[]; /* followed by its table of checksums */
};

static size_t table_offset(size_t capacity)
{
    return (capacity + 1) & ~(size_t)1;
}

static uint16_t *block_table(struct block *block)
{
    return (uint16_t *)(block->data + table_offset(block->capacity));
}

static size_t block_size_for(size_t capacity)
{
    return sizeof(struct block) + table_offset(capacity) + checksum_table_size(capacity);
}

static size_t block_capacity_of(size_t size)
{
    size_t room = size - sizeof(struct block);
    size_t stride = CHECKSUM_STRIDE + sizeof(uint16_t);
    return room / stride * CHECKSUM_STRIDE + MIN_OF(room % stride, CHECKSUM_STRIDE - 2);
}

/* The size of the next block of a body that still needs room for `remaining` bytes. */
static size_t next_block_size(uint64_t remaining)
{
    if (remaining >= block_capacity_of(BLOCK_SIZE))
        return BLOCK_SIZE;
    size_t needed = block_size_for(remaining);
    size_t rounded = arena_round_up(needed);
    return rounded - needed <= WASTE_LIMIT ? rounded : arena_round_down(needed);
}

static struct block *add_block(struct block **link, struct arena *arena, size_t size)
{
    struct block *block = arena_take(arena, size);
    if (!block)
        return NULL;
    *block = (struct block){.size = size, .capacity = block_capacity_of(size)};
    *link = block;
    return block;
}

struct body *body_create(struct arena *arena, uint64_t length)
{
    struct body *body = arena_take(arena, sizeof(*body));
    if (body)
        *body =
            (struct body){.references = 1, .length = length, .size = arena_round_up(sizeof(*body))};
    return body;
}

int body_reserve(struct body *body, struct arena *arena)
{
    struct block **link = &body->blocks;
    for (uint64_t room = 0; room < body->length;) {
        struct block *block = add_block(link, arena, next_block_size(body->length - room));
        if (!block)
            return -ENOMEM;
        body->size += block->size;
        room += block->capacity;
        link = &block->next;
    }
    return 0;
}

void body_promise(struct body *body)
{
    size_t capacity = block_capacity_of(BLOCK_SIZE);
    body->size += (body->length + capacity - 1) / capacity * BLOCK_SIZE;
}

uint64_t body_size_for(uint64_t length)
{
    size_t capacity = block_capacity_of(BLOCK_SIZE);
    return arena_round_up(sizeof(struct body)) + (length / capacity + 1) * BLOCK_SIZE;
}

struct object *body_release(struct body *body)
{
    /* Acquire and release: whoever frees must see every other holder's last access. */
    if (__atomic_sub_fetch(&body->references, 1, __ATOMIC_ACQ_REL) != 0)
        return NULL;
    struct object *successor = body->successor;
    for (struct block *block = body->blocks, *next; block; block = next) {
        next = block->next;
        arena_give(block, block->size);
    }
    arena_give(body, sizeof(*body));
    return successor;
}

/* Moves the filler's cursor to the block after the present one, adding it if need be. */
static bool advance_end(struct body *body, struct body_cursor *end, struct arena *arena)
{
    struct block **link = end->block ? &end->block->next : &body->blocks;
    struct block *next = *link;
    if (!next && body->length != HTTP_LENGTH_UNKNOWN) {
        next = add_block(link, arena, BLOCK_SIZE);
    } else if (!next) {
        next = add_block(link, arena, end->block ? BLOCK_SIZE : FIRST_BLOCK_SIZE);
        if (next) /* relaxed: the letter that has it charged orders it */
            __atomic_store_n(&body->size, body->size + next->size, __ATOMIC_RELAXED);
    }
    if (next)
        *end =
            (struct body_cursor){next, end->block_start + (end->block ? end->block->capacity : 0)};
    return next != NULL;
}

size_t body_append(struct body *body, struct body_cursor *end, struct arena *arena,
                   struct span bytes)
{
    size_t taken = 0;
    while (taken < bytes.length) {
        size_t used = body->filled + taken - end->block_start;
        if (!end->block || used == end->block->capacity) {
            if (!advance_end(body, end, arena))
                break;
            used = 0;
        }
        struct block *block = end->block;
        size_t count = MIN_OF(bytes.length - taken, block->capacity - used);
        memcpy(block->data + used, bytes.data + taken, count);
        checksum_table_extend(block_table(block), block->data, used, used + count);
        taken += count;
    }
    /* Release: a reader that sees the new length sees the bytes, their sums and their blocks. */
    __atomic_store_n(&body->filled, body->filled + taken, __ATOMIC_RELEASE);
    return taken;
}

void body_finish(struct body *body, enum body_state state)
{
    /* Release: publishes the successor, the failure and the final length. */
    __atomic_store_n(&body->state, state, __ATOMIC_RELEASE);
}

struct body_progress body_progress(const struct body *body)
{
    /* Acquire, and in this order: each value is at least as new as the one read before it. */
    struct body_progress progress;
    progress.changes = __atomic_load_n(&body->changes, __ATOMIC_ACQUIRE);
    progress.state = __atomic_load_n(&body->state, __ATOMIC_ACQUIRE);
    progress.filled = __atomic_load_n(&body->filled, __ATOMIC_ACQUIRE);
    return progress;
}

struct piece body_read(const struct body *body, struct body_cursor *cursor, uint64_t offset,
                       uint64_t limit)
{
    if (!cursor->block)
        cursor->block = body->blocks;
    while (offset - cursor->block_start >= cursor->block->capacity) {
        cursor->block_start += cursor->block->capacity;
        cursor->block = cursor->block->next;
    }
    struct block *block = cursor->block;
    uint32_t start = offset - cursor->block_start;
    return (struct piece){.data = block->data + start,
                          .length = MIN_OF(limit - offset, block->capacity - start),
                          .sums_offset = start,
                          .sums = block_table(block)};
}

/* The count of readers guards no data: references keep the memory alive. So these are relaxed. */
bool body_join(struct body *body)
{
    return __atomic_add_fetch(&body->readers, 1, __ATOMIC_RELAXED) > 0;
}

void body_leave(struct body *body)
{
    __atomic_sub_fetch(&body->readers, 1, __ATOMIC_RELAXED);
}

bool body_has_readers(const struct body *body)
{
    return __atomic_load_n(&body->readers, __ATOMIC_RELAXED) > 0;
}

bool body_seal(struct body *body)
{
    int32_t none = 0;
    return __atomic_compare_exchange_n(&body->readers, &none, INT32_MIN / 2, false,
                                       __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

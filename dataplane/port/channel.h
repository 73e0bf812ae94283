/*
 * A ring of records of any length, from one thread to one other. Packets cross between workers as
 * copies in these, so that no mbuf or hold ever leaves its worker, and neither end can be made to
 * wait by the other's being preempted.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/macros.h"

/* Each record starts with its length, in this many bytes, and is padded to a multiple of them. */
#define CHANNEL_ALIGNMENT 8U
/* In place of a length: the next record is at the start of the ring. */
#define CHANNEL_WRAP UINT32_MAX

/* Positions count bytes from the beginning of time, and wrap. */
struct channel {
    struct {
        _Alignas(CACHE_LINE) uint32_t size;
        uint32_t position;
        uint32_t limit; /* it may write up to here without looking at `released` */
    } writer;
    struct {
        _Alignas(CACHE_LINE) uint32_t size;
        uint32_t position;
        uint32_t limit; /* `published`, when last seen */
    } reader;
    _Alignas(CACHE_LINE) uint32_t published;
    _Alignas(CACHE_LINE) uint32_t released;
    _Alignas(CACHE_LINE) uint8_t bytes[];
};

/* `size` is a power of two, and more than twice the longest record. NULL without memory. */
struct channel *channel_create(uint32_t size, int socket);
void channel_destroy(struct channel *channel);

/* Writer: adds a record, to be filled in before channel_publish. NULL if there is no room. */
void *channel_append(struct channel *channel, uint32_t length);

/* Writer: shows the reader what has been appended. */
static inline void channel_publish(struct channel *channel)
{
    /* Release: the records' bytes come before the position that covers them. */
    __atomic_store_n(&channel->published, channel->writer.position, __ATOMIC_RELEASE);
}

static inline bool channel_has_record(struct channel *channel)
{
    if (channel->reader.position != channel->reader.limit)
        return true;
    /* Acquire: pairs with channel_publish. */
    channel->reader.limit = __atomic_load_n(&channel->published, __ATOMIC_ACQUIRE);
    return channel->reader.position != channel->reader.limit;
}

/* Reader, after channel_has_record: the next record, which stays readable until channel_release. */
const void *channel_take(struct channel *channel, uint32_t *length);

/* Reader: gives back the room of the records taken. */
static inline void channel_release(struct channel *channel)
{
    /* Release: our reads of the records come before the writer's reuse of their bytes. */
    __atomic_store_n(&channel->released, channel->reader.position, __ATOMIC_RELEASE);
}

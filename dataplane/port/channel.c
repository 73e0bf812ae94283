#include "dataplane/port/channel.h"

#include <rte_common.h>
#include <rte_malloc.h>

struct channel *channel_create(uint32_t size, int socket)
{
    struct channel *channel =
        rte_zmalloc_socket("channel", sizeof(*channel) + size, CACHE_LINE, socket);
    if (channel) {
        channel->writer.size = size;
        channel->writer.limit = size;
        channel->reader.size = size;
    }
    return channel;
}

void channel_destroy(struct channel *channel)
{
    rte_free(channel);
}

static uint32_t footprint(uint32_t length)
{
    return CHANNEL_ALIGNMENT + RTE_ALIGN_CEIL(length, CHANNEL_ALIGNMENT);
}

void *channel_append(struct channel *channel, uint32_t length)
{
    uint32_t size = channel->writer.size;
    uint32_t offset = channel->writer.position & (size - 1);
    uint32_t skipped = footprint(length) > size - offset ? size - offset : 0;
    uint32_t needed = skipped + footprint(length);
    if (needed > channel->writer.limit - channel->writer.position) {
        /* Acquire: pairs with channel_release. */
        channel->writer.limit = __atomic_load_n(&channel->released, __ATOMIC_ACQUIRE) + size;
        if (needed > channel->writer.limit - channel->writer.position)
            return NULL;
    }
    if (skipped > 0) {
        *(uint32_t *)(channel->bytes + offset) = CHANNEL_WRAP;
        offset = 0;
    }
    *(uint32_t *)(channel->bytes + offset) = length;
    channel->writer.position += needed;
    return channel->bytes + offset + CHANNEL_ALIGNMENT;
}

const void *channel_take(struct channel *channel, uint32_t *length)
{
    uint32_t offset = channel->reader.position & (channel->reader.size - 1);
    if (*(const uint32_t *)(channel->bytes + offset) == CHANNEL_WRAP) {
        channel->reader.position += channel->reader.size - offset;
        offset = 0;
    }
    *length = *(const uint32_t *)(channel->bytes + offset);
    channel->reader.position += footprint(*length);
    return channel->bytes + offset + CHANNEL_ALIGNMENT;
}

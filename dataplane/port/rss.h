/*
 * Which worker owns a flow. The answer is the Toeplitz hash that a NIC computes, under a key that
 * repeats every 16 bits. Such a hash depends only on the exclusive-or of the 16-bit words of the
 * addresses and ports, so it costs two table look-ups, and every packet can be checked. A NIC that
 * takes our key and table delivers each flow to its owner; with any other, packets are handed over.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define RSS_MAX_BUCKETS 512
/* The usual length of a kernel driver's indirection table. */
#define RSS_DEFAULT_BUCKETS 128

struct rss {
    uint16_t first_byte[256];
    uint16_t second_byte[256];
    uint8_t owners[RSS_MAX_BUCKETS]; /* by the hash's low bits */
};

/* `buckets` is a power of two: the entries in the NIC's table, RSS_MAX_BUCKETS at most. */
void rss_init(struct rss *rss, unsigned buckets, unsigned worker_count);

void rss_fill_key(uint8_t *key, size_t length);

/* `words` is the exclusive-or of the 16-bit words of both addresses and ports, in host order. */
static inline unsigned rss_owner(const struct rss *rss, uint16_t words)
{
    return rss->owners[rss->first_byte[words >> 8] ^ rss->second_byte[words & 0xff]];
}

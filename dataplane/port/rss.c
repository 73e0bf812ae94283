#include "dataplane/port/rss.h"

/* It has an odd number of bits set, so no two words have the same hash. */
#define KEY_WORD 0x6d5aU

static uint16_t hash_word(unsigned word)
{
    unsigned hash = 0;
    for (unsigned bit = 0; bit < 16; bit++)
        if (word & (0x8000U >> bit))
            hash ^= KEY_WORD << bit | KEY_WORD >> (16 - bit);
    return hash % RSS_MAX_BUCKETS;
}

void rss_init(struct rss *rss, unsigned buckets, unsigned worker_count)
{
    for (unsigned byte = 0; byte < 256; byte++) {
        rss->first_byte[byte] = hash_word(byte << 8);
        rss->second_byte[byte] = hash_word(byte);
    }
    for (unsigned i = 0; i < RSS_MAX_BUCKETS; i++)
        rss->owners[i] = i % buckets % worker_count;
}

void rss_fill_key(uint8_t *key, size_t length)
{
    for (size_t i = 0; i < length; i++)
        key[i] = i % 2 == 0 ? KEY_WORD >> 8 : KEY_WORD & 0xff;
}

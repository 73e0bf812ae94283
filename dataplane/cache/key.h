/* What an object is stored under. */
#pragma once

#include <stdint.h>

#include "dataplane/base/span.h"

#define KEY_SECRET_SIZE 192

/* Drawn at the start, so that nobody outside can aim keys at one bucket or one shard. */
struct key_secret {
    uint8_t bytes[KEY_SECRET_SIZE];
};

struct key {
    /* Of the tenant and the URL. It leaves out the scheme and port, so a purge finds them all. */
    uint64_t digest;
    struct span url; /* the host, then the path and query */
    uint16_t tenant;
    uint16_t port;  /* as in Host; 0 for the scheme's default */
    bool is_secure; /* the scheme is https */
};

/* Stands in for the URL in a slice's key. It starts with a zero byte, as no host does. */
struct slice_name {
    char bytes[17];
};

/* The key borrows `url`. */
struct key key_of_url(const struct key_secret *secret, unsigned tenant, uint16_t port,
                      struct span url);

/* The key borrows `name`, which this fills. */
struct key key_of_slice(const struct key_secret *secret, unsigned tenant, uint64_t version,
                        uint64_t index, struct slice_name *name);

/* The reverse: what the URL in a slice's key says. */
void key_read_slice(struct span url, uint64_t *version, uint64_t *index);

/* A digest of a key's URL that is the same in every run. Files hold it, so it may never change. */
uint64_t key_lasting_digest(struct span url);

/* The high half of the digest picks the shard; the index and the sampler use the low half. */
static inline unsigned key_shard(uint64_t digest, unsigned shard_count)
{
    return (unsigned)(((digest >> 32) * shard_count) >> 32);
}

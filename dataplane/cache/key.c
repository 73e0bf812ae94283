#include "dataplane/cache/key.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "dataplane/base/random.h"

struct key key_of_url(const struct key_secret *secret, unsigned tenant, uint16_t port,
                      struct span url)
{
    uint64_t hash = XXH3_64bits_withSecret(url.data, url.length, secret->bytes, KEY_SECRET_SIZE);
    return (struct key){random_mix(hash + tenant), url, tenant, port, false};
}

struct key key_of_slice(const struct key_secret *secret, unsigned tenant, uint64_t version,
                        uint64_t index, struct slice_name *name)
{
    name->bytes[0] = 0;
    memcpy(name->bytes + 1, &version, sizeof(version));
    memcpy(name->bytes + 1 + sizeof(version), &index, sizeof(index));
    return key_of_url(secret, tenant, 0, (struct span){name->bytes, sizeof(name->bytes)});
}

void key_read_slice(struct span url, uint64_t *version, uint64_t *index)
{
    memcpy(version, url.data + 1, sizeof(*version));
    memcpy(index, url.data + 1 + sizeof(*version), sizeof(*index));
}

uint64_t key_lasting_digest(struct span url)
{
    return url.data ? XXH64(url.data, url.length, 0) : XXH64("", 0, 0);
}

#include "dataplane/cache/hints.h"

#include "dataplane/base/clock.h"

#define LIFETIME_SECONDS 120

/* A slot is one word, so relaxed accesses do: the digest's high half, an expiry and the hint. */
#define HINT_BITS 2
#define DIGEST_MASK 0xffffffff00000000ULL

void hints_set(struct hints *hints, uint64_t digest, enum hint hint, uint64_t now)
{
    uint64_t *slot = &hints->slots[digest % HINT_SLOTS];
    uint64_t old = __atomic_load_n(slot, __ATOMIC_RELAXED);
    uint32_t low = (uint32_t)(now / SECOND + LIFETIME_SECONDS) << HINT_BITS | hint;
    uint64_t word = hint == HINT_NONE ? 0 : (digest & DIGEST_MASK) | low;
    if (word != old && (hint != HINT_NONE || ((old ^ digest) & DIGEST_MASK) == 0))
        __atomic_store_n(slot, word, __ATOMIC_RELAXED);
}

enum hint hints_get(const struct hints *hints, uint64_t digest, uint64_t now)
{
    uint64_t word = __atomic_load_n(&hints->slots[digest % HINT_SLOTS], __ATOMIC_RELAXED);
    if ((word ^ digest) & DIGEST_MASK || (uint32_t)word >> HINT_BITS < now / SECOND)
        return HINT_NONE;
    return word & ((1U << HINT_BITS) - 1);
}

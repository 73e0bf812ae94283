#include "dataplane/cache/hints.h"

#include <stdbool.h>

#include "dataplane/base/clock.h"

#define LIFETIME_SECONDS 120

/* A slot is one word, so relaxed accesses do: the top of the digest, an expiry, cause and hint. */
#define HINT_BITS 2
#define CAUSE_BITS 5
#define EXPIRY_SHIFT (HINT_BITS + CAUSE_BITS)
#define DIGEST_MASK (~0ULL << (EXPIRY_SHIFT + 30))

void hints_set(struct hints *hints, uint64_t digest, enum hint hint, unsigned cause, uint64_t now)
{
    uint64_t *slot = &hints->slots[digest % HINT_SLOTS];
    uint64_t old = __atomic_load_n(slot, __ATOMIC_RELAXED);
    uint64_t low = (now / SECOND + LIFETIME_SECONDS) << EXPIRY_SHIFT | cause << HINT_BITS | hint;
    uint64_t word = hint == HINT_NONE ? 0 : (digest & DIGEST_MASK) | low;
    if (word != old && (hint != HINT_NONE || ((old ^ digest) & DIGEST_MASK) == 0))
        __atomic_store_n(slot, word, __ATOMIC_RELAXED);
}

static uint64_t word_for(const struct hints *hints, uint64_t digest, uint64_t now)
{
    uint64_t word = __atomic_load_n(&hints->slots[digest % HINT_SLOTS], __ATOMIC_RELAXED);
    bool is_void =
        (word ^ digest) & DIGEST_MASK || (word & ~DIGEST_MASK) >> EXPIRY_SHIFT < now / SECOND;
    return is_void ? 0 : word;
}

enum hint hints_get(const struct hints *hints, uint64_t digest, uint64_t now)
{
    return word_for(hints, digest, now) & ((1U << HINT_BITS) - 1);
}

unsigned hints_get_cause(const struct hints *hints, uint64_t digest, uint64_t now)
{
    return word_for(hints, digest, now) >> HINT_BITS & ((1U << CAUSE_BITS) - 1);
}

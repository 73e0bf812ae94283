/*
 * What recent fetches have taught about URLs that left nothing in the store. Hints live outside the
 * quotas, so uncacheable traffic evicts nothing. Any worker reads and writes them; losing one costs
 * a wait, never a wrong answer.
 */
#pragma once

#include <stdint.h>

#define HINT_SLOTS 65536

enum hint {
    HINT_NONE,
    HINT_UNCACHEABLE, /* so requests should not wait for each other */
    HINT_UNSLICEABLE, /* so a range should be asked for as the client put it */
    HINT_OVERSIZED,   /* of unknown length, and too large: not worth trying to store either */
};

struct hints {
    uint64_t slots[HINT_SLOTS];
};

/* Why a URL was not stored, for operators: an enum http_storability, or one of these. */
enum hint_cause {
    HINT_CAUSE_TOO_LARGE = 29,
    HINT_CAUSE_NO_MEMORY,
    HINT_CAUSE_SPENT, /* stale as it arrived */
};

/* A hint lasts two minutes. `cause` may be 0. */
void hints_set(struct hints *hints, uint64_t digest, enum hint hint, unsigned cause, uint64_t now);
unsigned hints_get_cause(const struct hints *hints, uint64_t digest, uint64_t now);
enum hint hints_get(const struct hints *hints, uint64_t digest, uint64_t now);

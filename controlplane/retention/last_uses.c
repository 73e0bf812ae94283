#include "controlplane/retention/last_uses.h"

#include <stdlib.h>

#include "dataplane/base/random.h"

#define FIRST_CAPACITY 64

static struct last_use *place_of(const struct last_uses *uses, uint64_t digest)
{
    size_t at = random_mix(digest) & (uses->capacity - 1);
    while (uses->places[at].size && uses->places[at].digest != digest)
        at = (at + 1) & (uses->capacity - 1);
    return &uses->places[at];
}

static bool grow(struct last_uses *uses)
{
    struct last_uses grown = {.capacity = uses->capacity ? 2 * uses->capacity : FIRST_CAPACITY,
                              .count = uses->count};
    grown.places = calloc(grown.capacity, sizeof(*grown.places));
    if (!grown.places)
        return false;
    for (size_t i = 0; i < uses->capacity; i++)
        if (uses->places[i].size)
            *place_of(&grown, uses->places[i].digest) = uses->places[i];
    free(uses->places);
    *uses = grown;
    return true;
}

struct last_use *last_uses_enter(struct last_uses *uses, uint64_t digest)
{
    if (2 * uses->count >= uses->capacity && !grow(uses))
        return NULL;
    struct last_use *use = place_of(uses, digest);
    if (!use->size) {
        *use = (struct last_use){.digest = digest};
        uses->count++;
    }
    return use;
}

void last_uses_prune(struct last_uses *uses, uint64_t time, uint64_t threshold)
{
    /* From an empty place onward, a key that is entered again can only move back into a gap. */
    size_t start = 0;
    while (start < uses->capacity && uses->places[start].size)
        start++;
    for (size_t i = 0; i < uses->capacity; i++) {
        struct last_use *place = &uses->places[(start + i) & (uses->capacity - 1)];
        struct last_use use = *place;
        if (!use.size)
            continue;
        place->size = 0;
        if (use.time >= time && (uint32_t)use.digest < threshold)
            *place_of(uses, use.digest) = use;
        else
            uses->count--;
    }
}

void last_uses_release(struct last_uses *uses)
{
    free(uses->places);
    *uses = (struct last_uses){0};
}

#include "dataplane/cache/eviction/ghosts.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/base/macros.h"
#include "dataplane/base/random.h"

#define WAYS 8
#define SETS_PER_SEGMENT 64
#define SEGMENT_SIZE (SETS_PER_SEGMENT * sizeof(struct ghost_set))
#define MIN_SETS 4

/* The table grows below the first and shrinks above the second. */
#define MIN_BYTES_PER_OBJECT 20
#define MAX_BYTES_PER_OBJECT 24

#define STAMP_UNIT (1.0 / 128)
#define MAX_AGE 256.0 /* half of what a stored stamp can express */
#define LEVEL_UNIT (1.0 / 8)

struct stored_ghost {
    uint16_t tag; /* 0 if the place is free */
    uint16_t rank;
    uint16_t stamp;
    int8_t level; /* relative to the rank */
    uint8_t size; /* floating point, with two bits after the leading one */
};

struct ghost_set {
    struct stored_ghost ways[WAYS];
};

_Static_assert(sizeof(struct ghost_set) == CACHE_LINE, "a look-up reads one line");

static uint8_t pack_size(uint64_t size)
{
    if (size < 8)
        return (uint8_t)MAX_OF(size, 1);
    unsigned shift = 61 - __builtin_clzll(size);
    return (uint8_t)(4 * shift + (size >> shift));
}

static uint64_t unpack_size(uint8_t size)
{
    return size < 8 ? size : (4ULL + size % 4) << (size / 4 - 1);
}

static int64_t rank_of(const struct stored_ghost *stored, struct ghost_clocks clocks)
{
    /* No rank is above the ring, so every other value is read as an old one. */
    int64_t top = clocks.floor + RANK_COUNT - 1;
    return top - (uint16_t)(top - stored->rank);
}

static struct ghost unpack(const struct stored_ghost *stored, struct ghost_clocks clocks)
{
    int64_t now = (int64_t)(clocks.traffic / STAMP_UNIT);
    int64_t rank = rank_of(stored, clocks);
    return (struct ghost){
        .rank = rank,
        .level = (double)rank / RANKS_PER_DOUBLING + stored->level * LEVEL_UNIT,
        .stamp = (double)(now - (uint16_t)(now - stored->stamp)) * STAMP_UNIT,
        .size = unpack_size(stored->size),
    };
}

static struct ghost_total *total_of(struct ghosts *ghosts, int64_t rank)
{
    return &ghosts->totals[(uint64_t)rank % RANK_COUNT];
}

/* Adds a ghost to the totals of its rank, or with a `sign` of -1 takes it off. */
static void tally(struct ghosts *ghosts, const struct stored_ghost *stored,
                  struct ghost_clocks clocks, double sign)
{
    struct ghost ghost = unpack(stored, clocks);
    if (ghost.rank < clocks.floor)
        return;
    struct ghost_total *total = total_of(ghosts, ghost.rank);
    total->bytes += sign * (double)ghost.size;
    total->byte_stamps += sign * (double)ghost.size * ghost.stamp;
}

static void forget(struct ghosts *ghosts, struct stored_ghost *stored, struct ghost_clocks clocks)
{
    if (stored->tag != 0)
        tally(ghosts, stored, clocks, -1);
    stored->tag = 0;
}

/* Segments are made on first use, so a tenant that never evicts has none. NULL without memory. */
static struct ghost_set *set_at(struct ghosts *ghosts, size_t index, bool create)
{
    size_t segment = index / SETS_PER_SEGMENT;
    if (segment >= ghosts->segment_capacity)
        return NULL;
    if (!ghosts->segments[segment] && create) {
        ghosts->segments[segment] = aligned_alloc(CACHE_LINE, SEGMENT_SIZE);
        if (!ghosts->segments[segment])
            return NULL;
        memset(ghosts->segments[segment], 0, SEGMENT_SIZE);
        ghosts->segments_held++;
    }
    return ghosts->segments[segment] ? &ghosts->segments[segment][index % SETS_PER_SEGMENT] : NULL;
}

/*
 * Linear hashing: a new set takes half the keys of one old set, and no other key moves. Those keys
 * are forgotten, not carried over, which spares storing the bits that would say which they are.
 */
static struct ghost_set *set_for(struct ghosts *ghosts, uint64_t hash, bool create)
{
    if (ghosts->set_count == 0)
        return NULL;
    uint64_t mask = UINT64_MAX >> __builtin_clzll(ghosts->set_count);
    return set_at(ghosts, hash & ((hash & mask) < ghosts->set_count ? mask : mask >> 1), create);
}

static uint16_t tag_for(uint64_t hash)
{
    return (uint16_t)MAX_OF(hash >> 48, 1);
}

static void add_set(struct ghosts *ghosts)
{
    size_t held = ghosts->segment_capacity;
    if (ghosts->set_count == held * SETS_PER_SEGMENT) {
        size_t wanted = MAX_OF(2 * held, 1);
        struct ghost_set **segments = reallocarray(ghosts->segments, wanted, sizeof(void *));
        if (!segments)
            return;
        memset(segments + held, 0, (wanted - held) * sizeof(void *));
        ghosts->segments = segments;
        ghosts->segment_capacity = wanted;
    }
    ghosts->set_count++;
}

static void drop_set(struct ghosts *ghosts, struct ghost_clocks clocks)
{
    size_t index = --ghosts->set_count;
    struct ghost_set *set = set_at(ghosts, index, false);
    if (!set)
        return;
    for (unsigned way = 0; way < WAYS; way++)
        forget(ghosts, &set->ways[way], clocks);
    if (index % SETS_PER_SEGMENT == 0) {
        free(set);
        ghosts->segments[index / SETS_PER_SEGMENT] = NULL;
        ghosts->segments_held--;
    }
}

void ghosts_fit(struct ghosts *ghosts, uint64_t objects, struct ghost_clocks clocks)
{
    uint64_t bytes = ghosts->set_count * sizeof(struct ghost_set);
    if (ghosts->set_count < MIN_SETS || bytes < objects * MIN_BYTES_PER_OBJECT)
        add_set(ghosts);
    else if (ghosts->set_count > MIN_SETS &&
             bytes - sizeof(struct ghost_set) > objects * MAX_BYTES_PER_OBJECT)
        drop_set(ghosts, clocks);
}

void ghosts_release(struct ghosts *ghosts)
{
    for (size_t i = 0; i < ghosts->segment_capacity; i++)
        free(ghosts->segments[i]);
    free(ghosts->segments);
}

/* A free place if there is one; otherwise the lowest rank, and the oldest of those. */
static struct stored_ghost *choose_way(struct ghost_set *set, struct ghost_clocks clocks)
{
    struct stored_ghost *chosen = &set->ways[0];
    for (unsigned way = 1; way < WAYS && chosen->tag != 0; way++) {
        struct stored_ghost *other = &set->ways[way];
        if (other->tag == 0 || rank_of(other, clocks) < rank_of(chosen, clocks) ||
            (other->rank == chosen->rank && (int16_t)(other->stamp - chosen->stamp) < 0))
            chosen = other;
    }
    return chosen;
}

void ghosts_add(struct ghosts *ghosts, uint64_t digest, const struct ghost *ghost,
                struct ghost_clocks clocks)
{
    /* Mixed again, because the digests of one shard have some bits in common. */
    uint64_t hash = random_mix(digest);
    struct ghost_set *set = set_for(ghosts, hash, true);
    if (!set)
        return;
    struct stored_ghost *stored = choose_way(set, clocks);
    forget(ghosts, stored, clocks);
    long level = lround((ghost->level - (double)ghost->rank / RANKS_PER_DOUBLING) / LEVEL_UNIT);
    *stored = (struct stored_ghost){
        .tag = tag_for(hash),
        .rank = (uint16_t)ghost->rank,
        .stamp = (uint16_t)(int64_t)(fmax(ghost->stamp, clocks.traffic - MAX_AGE) / STAMP_UNIT),
        .level = (int8_t)MAX_OF(MIN_OF(level, INT8_MAX), INT8_MIN),
        .size = pack_size(ghost->size),
    };
    tally(ghosts, stored, clocks, 1);
}

static struct ghost_standing standing_of(struct ghosts *ghosts, int64_t rank, int64_t floor)
{
    struct ghost_standing standing = {0};
    const struct ghost_total *own = total_of(ghosts, rank);
    if (rank < floor || own->bytes < 1)
        return standing;
    standing.bytes_level = own->bytes;
    standing.mean_stamp = own->byte_stamps / own->bytes;
    while (++rank < floor + RANK_COUNT)
        standing.bytes_above += total_of(ghosts, rank)->bytes;
    return standing;
}

bool ghosts_take(struct ghosts *ghosts, uint64_t digest, struct ghost_clocks clocks,
                 struct ghost *ghost, struct ghost_standing *standing)
{
    uint64_t hash = random_mix(digest);
    struct ghost_set *set = set_for(ghosts, hash, false);
    for (unsigned way = 0; set && way < WAYS; way++) {
        if (set->ways[way].tag == tag_for(hash)) {
            *ghost = unpack(&set->ways[way], clocks);
            *standing = standing_of(ghosts, ghost->rank, clocks.floor);
            forget(ghosts, &set->ways[way], clocks);
            return true;
        }
    }
    return false;
}

void ghosts_retire_rank(struct ghosts *ghosts, int64_t rank)
{
    *total_of(ghosts, rank) = (struct ghost_total){0};
}

size_t ghosts_memory(const struct ghosts *ghosts)
{
    return ghosts->segments_held * SEGMENT_SIZE + ghosts->segment_capacity * sizeof(void *);
}

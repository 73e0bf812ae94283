/*
 * Time is traffic. The traffic clock counts admitted bytes in units of the capacity, and the decay
 * clock counts half-lives. A node keeps log2(count) + decay clock, its level, which stays the same
 * while the count decays; so nothing is ever aged, and levels compare at any time.
 *
 * New nodes pass through the window, a queue, and then join the list for their rank: their level,
 * raised if they are small. The lists form a ring that turns with the decay clock.
 */
#include "dataplane/cache/eviction/lfu.h"

#include <math.h>
#include <stdlib.h>

#include "dataplane/cache/eviction/ghosts.h"

#define FIRST_WINDOW 0.2
#define MIN_WINDOW 0.02
#define MAX_WINDOW 0.9
#define FIRST_HALF_LIFE 8.0
#define MIN_HALF_LIFE 0.5
#define MAX_HALF_LIFE 64.0

/* The extra room, as a part of the capacity, whose best use the adaptation looks for. */
#define MARGIN 0.2
/* How far a whole capacity of returning keys moves the window, and log2 of the half-life. */
#define WINDOW_GAIN 2.0
#define HALF_LIFE_GAIN 4.0
/* No one key counts for more of the capacity than this, be it huge or the cache tiny. */
#define MAX_EVIDENCE 0.01

/* Hits in the window come in bursts, which say little of the long run: they count as this, once. */
#define BURST_COUNT 0.5

/* The policy minimises this much of the miss ratio plus the rest of the byte miss ratio. */
#define REQUEST_WEIGHT 0.25

/* The lowest rank is this many doublings below that of a single request made now. */
#define FLOOR_DEPTH 6
/* A level further above the decay clock than this is one so old that it has wrapped round. */
#define MAX_LOG_COUNT 32

/* Bounds on the nodes that one call visits. */
#define MAX_WINDOW_STEPS 16
#define MAX_FOLDS 64

#define MEAN_SIZE_SAMPLES 1024.0
#define CLOCK_UNIT (1.0 / 65536)

enum {
    IN_WINDOW = 1,
    HIT_IN_WINDOW = 2,
};

struct lfu {
    uint64_t capacity;
    uint64_t scale; /* the capacity, or less if something else forces evictions first */
    uint64_t bytes;
    uint64_t objects;

    double traffic;
    double decay;
    double half_life;
    double recent_bytes; /* these two fade together, and give the mean size */
    double recent_objects;

    double window_part;
    uint64_t window_bytes;
    struct list window;
    const struct lfu_node *newest; /* the last to enter the window; only ever compared */

    int64_t floor;
    uint64_t occupied; /* bit i is clear only if rank floor + i is empty */
    struct list ranks[RANK_COUNT];

    struct ghosts ghosts;
};

struct lfu *lfu_create(uint64_t capacity)
{
    struct lfu *lfu = calloc(1, sizeof(*lfu));
    if (!lfu)
        return NULL;
    lfu_set_capacity(lfu, capacity);
    lfu->decay = FLOOR_DEPTH;
    lfu->half_life = FIRST_HALF_LIFE;
    lfu->window_part = FIRST_WINDOW;
    list_init(&lfu->window);
    for (unsigned i = 0; i < RANK_COUNT; i++)
        list_init(&lfu->ranks[i]);
    return lfu;
}

void lfu_destroy(struct lfu *lfu)
{
    if (lfu)
        ghosts_release(&lfu->ghosts);
    free(lfu);
}

void lfu_set_capacity(struct lfu *lfu, uint64_t capacity)
{
    lfu->capacity = capacity;
    lfu->scale = MAX_OF(capacity, 1);
}

static double clamp(double value, double low, double high)
{
    return value < low ? low : value > high ? high : value;
}

static uint32_t pack_time(double time)
{
    return (uint32_t)(int64_t)(time / CLOCK_UNIT);
}

static double age_of(const struct lfu *lfu, const struct lfu_node *node)
{
    return (uint32_t)(pack_time(lfu->traffic) - node->stamp) * CLOCK_UNIT;
}

static double log_count_of(const struct lfu *lfu, const struct lfu_node *node)
{
    double log_count = (int32_t)(node->level - pack_time(lfu->decay)) * CLOCK_UNIT;
    return log_count > MAX_LOG_COUNT ? -MAX_LOG_COUNT : log_count;
}

static void set_count(const struct lfu *lfu, struct lfu_node *node, double count)
{
    node->level = pack_time(lfu->decay + log2(count));
    node->stamp = pack_time(lfu->traffic);
}

/* Relaxed, as in lfu_touch: the count guards no data, and a race miscounts a hit. */
static unsigned pending_of(const struct lfu_node *node)
{
    return __atomic_load_n(&node->pending, __ATOMIC_RELAXED);
}

static void set_pending(struct lfu_node *node, unsigned pending)
{
    __atomic_store_n(&node->pending, (uint8_t)pending, __ATOMIC_RELAXED);
}

/* Nothing says when the hits came, so they are taken as spread evenly since the node's stamp. */
static double count_with(const struct lfu *lfu, const struct lfu_node *node, double hits)
{
    double span = age_of(lfu, node) / lfu->half_life * M_LN2;
    return exp2(log_count_of(lfu, node)) + (span > 0 ? hits * -expm1(-span) / span : hits);
}

static void fold(const struct lfu *lfu, struct lfu_node *node, double hits)
{
    set_count(lfu, node, count_with(lfu, node, hits));
    set_pending(node, 0);
}

/* What a hit saves, in bytes: its own, and a request, which is priced at the mean size. */
static double saving_of(const struct lfu *lfu, uint64_t size)
{
    double mean_size = fmax(lfu->recent_bytes / lfu->recent_objects, 1);
    return (1 - REQUEST_WEIGHT) * (double)size + REQUEST_WEIGHT * mean_size;
}

static int64_t rank_for(const struct lfu *lfu, const struct lfu_node *node)
{
    uint64_t size = MAX_OF(lfu_size(node), 1);
    double worth = lfu->decay + log_count_of(lfu, node) + log2(saving_of(lfu, size) / (double)size);
    return (int64_t)clamp(worth * RANKS_PER_DOUBLING + 0.5, (double)lfu->floor,
                          (double)lfu->floor + RANK_COUNT - 1);
}

static struct list *list_for_rank(struct lfu *lfu, int64_t rank)
{
    return &lfu->ranks[(uint64_t)rank % RANK_COUNT];
}

static struct lfu_node *first_of(const struct list *list)
{
    return CONTAINER_OF(list->next, struct lfu_node, link);
}

/* Among equals an unproven node goes first, or a loop would evict each object just too soon. */
static void join_rank(struct lfu *lfu, struct lfu_node *node, bool proven)
{
    int64_t rank = rank_for(lfu, node);
    lfu->occupied |= 1ULL << (rank - lfu->floor);
    if (proven)
        list_append(list_for_rank(lfu, rank), &node->link);
    else
        list_prepend(list_for_rank(lfu, rank), &node->link);
}

struct lfu_node *lfu_lowest(struct lfu *lfu)
{
    for (; lfu->occupied; lfu->occupied &= lfu->occupied - 1) {
        struct list *list = list_for_rank(lfu, lfu->floor + __builtin_ctzll(lfu->occupied));
        if (!list_is_empty(list))
            return first_of(list);
    }
    return NULL;
}

/* Moves the clocks on by the admission of so many bytes. Ranks that sink to the floor merge. */
static void advance(struct lfu *lfu, uint64_t bytes)
{
    double traffic = fmin((double)bytes / (double)lfu->scale, 1);
    lfu->traffic += traffic;
    lfu->decay += traffic / lfu->half_life;
    lfu->recent_bytes += (double)bytes;
    while ((double)lfu->floor + 1 <= (lfu->decay - FLOOR_DEPTH) * RANKS_PER_DOUBLING) {
        ghosts_retire_rank(&lfu->ghosts, lfu->floor);
        struct list *leaving = list_for_rank(lfu, lfu->floor);
        struct list *lowest = list_for_rank(lfu, ++lfu->floor);
        list_splice(leaving, lowest);
        list_splice(lowest, leaving);
        lfu->occupied = lfu->occupied >> 1 | (lfu->occupied & 1);
    }
}

/* Second rounds can bring the newest node to the front; it is still the last to leave. */
static struct lfu_node *oldest_in_window(const struct lfu *lfu)
{
    if (list_is_empty(&lfu->window))
        return NULL;
    struct lfu_node *first = first_of(&lfu->window);
    return first == lfu->newest && first->link.next != &lfu->window ? first_of(&first->link)
                                                                    : first;
}

/* Makes room in the window. A node that was hit there goes round once more. */
static void drain_window(struct lfu *lfu, uint64_t incoming)
{
    double room = lfu->window_part * (double)lfu->scale - (double)incoming;
    for (unsigned step = 0; step < MAX_WINDOW_STEPS && (double)lfu->window_bytes > room; step++) {
        struct lfu_node *node = oldest_in_window(lfu);
        /* The newest stays until another comes, however large it is. */
        if (!node || (incoming == 0 && node == lfu->newest))
            break;
        list_remove(&node->link);
        bool hit = pending_of(node) > 0;
        if (hit)
            fold(lfu, node, BURST_COUNT);
        node->stamp = pack_time(lfu->traffic);
        if (hit && !(node->flags & HIT_IN_WINDOW)) {
            node->flags |= HIT_IN_WINDOW;
            list_append(&lfu->window, &node->link);
        } else {
            lfu->window_bytes -= lfu_size(node);
            join_rank(lfu, node, node->flags & HIT_IN_WINDOW);
            node->flags = 0;
        }
    }
}

static struct ghost_clocks clocks_of(const struct lfu *lfu)
{
    return (struct ghost_clocks){lfu->floor, lfu->traffic};
}

/*
 * Learns from a key that came back after its eviction. Had there been a little more room, the
 * window would have kept it if it left only just now, and the ranks would if it was among the best
 * of the ghosts: the window moves towards whichever would gain more. And if those that return are
 * older than the others of their rank, old counts are worth more than the decay allows.
 */
static void adapt(struct lfu *lfu, const struct ghost *ghost, const struct ghost_standing *standing)
{
    double scale = (double)lfu->scale;
    double margin = fmax(MARGIN, 1.5 / (double)(lfu->objects + 1));
    double evidence = fmin(saving_of(lfu, ghost->size) / scale, MAX_EVIDENCE);
    double age = lfu->traffic - ghost->stamp;
    double for_window = age < margin;
    double for_ranks =
        standing->bytes_level > 0
            ? clamp((margin * scale - standing->bytes_above) / standing->bytes_level, 0, 1)
            : 0;
    lfu->window_part = clamp(lfu->window_part + WINDOW_GAIN * evidence * (for_window - for_ranks),
                             MIN_WINDOW, MAX_WINDOW);

    if (for_ranks == 0 || age < margin)
        return;
    double mean_age = fmax(lfu->traffic - standing->mean_stamp, margin);
    double older = fmin(age / mean_age - 1, 2);
    lfu->half_life = clamp(lfu->half_life * exp2(HALF_LIFE_GAIN * evidence * for_ranks * older),
                           MIN_HALF_LIFE, MAX_HALF_LIFE);
}

/* The count that is left of a key's earlier stay. */
static double recall(struct lfu *lfu, uint64_t digest)
{
    struct ghost ghost;
    struct ghost_standing standing;
    if (!ghosts_take(&lfu->ghosts, digest, clocks_of(lfu), &ghost, &standing))
        return 0;
    adapt(lfu, &ghost, &standing);
    return exp2(ghost.level - lfu->decay);
}

static void enter(struct lfu *lfu, struct lfu_node *node, uint64_t size)
{
    node->size_low = (uint32_t)size;
    node->size_high = (uint8_t)(size >> 32);
    lfu->bytes += size;
    lfu->objects++;
    lfu->scale = MAX_OF(lfu->scale, MIN_OF(lfu->bytes, lfu->capacity));
    if (node->flags & IN_WINDOW) {
        lfu->window_bytes += size;
        lfu->newest = node;
        list_append(&lfu->window, &node->link);
    } else {
        join_rank(lfu, node, true);
    }
}

/* The caller adds the newcomer's bytes. */
static void count_newcomer(struct lfu *lfu)
{
    lfu->recent_bytes *= 1 - 1 / MEAN_SIZE_SAMPLES;
    lfu->recent_objects = lfu->recent_objects * (1 - 1 / MEAN_SIZE_SAMPLES) + 1;
}

void lfu_restore(struct lfu *lfu, struct lfu_node *node, uint64_t size, double heat)
{
    count_newcomer(lfu);
    lfu->recent_bytes += (double)size;
    set_count(lfu, node, clamp(heat, exp2(-MAX_LOG_COUNT), exp2(MAX_LOG_COUNT - 1)));
    enter(lfu, node, size);
    ghosts_fit(&lfu->ghosts, lfu->objects, clocks_of(lfu));
}

void lfu_insert(struct lfu *lfu, struct lfu_node *node, uint64_t size)
{
    count_newcomer(lfu);
    advance(lfu, size);
    drain_window(lfu, size);
    set_count(lfu, node, 1 + recall(lfu, node->digest));
    node->flags = IN_WINDOW;
    enter(lfu, node, size);
    ghosts_fit(&lfu->ghosts, lfu->objects, clocks_of(lfu));
}

void lfu_remove(struct lfu *lfu, struct lfu_node *node)
{
    ghosts_fit(&lfu->ghosts, lfu->objects, clocks_of(lfu));
    list_remove(&node->link);
    lfu->bytes -= lfu_size(node);
    lfu->objects--;
    if (node->flags & IN_WINDOW)
        lfu->window_bytes -= lfu_size(node);
}

void lfu_reinsert(struct lfu *lfu, const struct lfu_node *old, struct lfu_node *node, uint64_t size)
{
    if (size > lfu_size(old))
        advance(lfu, size - lfu_size(old));
    if (node != old) {
        node->flags = old->flags;
        node->level = old->level;
        node->stamp = old->stamp;
        unsigned pending = pending_of(old) + pending_of(node);
        set_pending(node, MIN_OF(pending, LFU_MAX_PENDING));
        /* Relaxed, as the pending hits are. */
        __atomic_store_n(&node->tally, __atomic_load_n(&old->tally, __ATOMIC_RELAXED),
                         __ATOMIC_RELAXED);
    }
    enter(lfu, node, size);
}

/*
 * The lowest-ranked node that has had no hit since it was ranked. After a long time without
 * evictions all may have had one; then the search stops early and settles for the coldest it saw,
 * or for the window's oldest.
 */
static struct lfu_node *choose_victim(struct lfu *lfu)
{
    struct lfu_node *coldest = oldest_in_window(lfu);
    double least = coldest && coldest != lfu->newest ? lfu_heat(lfu, coldest) : INFINITY;
    for (unsigned folds = 0; folds < MAX_FOLDS; folds++) {
        struct lfu_node *node = lfu_lowest(lfu);
        if (!node)
            break;
        unsigned hits = pending_of(node);
        if (hits == 0)
            return node;
        fold(lfu, node, hits);
        list_remove(&node->link);
        join_rank(lfu, node, true);
        double heat = exp2(log_count_of(lfu, node));
        if (heat < least) {
            least = heat;
            coldest = node;
        }
    }
    return coldest;
}

struct lfu_node *lfu_evict(struct lfu *lfu, uint64_t incoming)
{
    if (lfu->objects == 0)
        return NULL;
    lfu->scale = MAX_OF(MIN_OF(lfu->bytes + incoming, lfu->capacity), 1);
    drain_window(lfu, incoming);
    struct lfu_node *victim = choose_victim(lfu);
    struct ghost ghost = {
        .rank = rank_for(lfu, victim),
        .level = lfu->decay + log_count_of(lfu, victim),
        .stamp = lfu->traffic - age_of(lfu, victim),
        .size = lfu_size(victim),
    };
    lfu_remove(lfu, victim);
    ghosts_add(&lfu->ghosts, victim->digest, &ghost, clocks_of(lfu));
    return victim;
}

double lfu_heat(const struct lfu *lfu, const struct lfu_node *node)
{
    return count_with(lfu, node, pending_of(node));
}

struct lfu_status lfu_status(const struct lfu *lfu)
{
    return (struct lfu_status){lfu->window_part, lfu->half_life, ghosts_memory(&lfu->ghosts)};
}

#include <pthread.h>
#include <sys/mman.h>

#include "dataplane/base/random.h"
#include "tests/unit/eviction/support.h"

Test(lfu, a_saturated_node_is_only_read)
{
    struct lfu_node *node =
        mmap(NULL, sizeof(*node), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    cr_assert_neq(node, MAP_FAILED);
    for (unsigned i = 0; i < LFU_MAX_PENDING; i++)
        lfu_touch(node);
    cr_assert_eq(mprotect(node, sizeof(*node), PROT_READ), 0);
    lfu_touch(node);
    cr_assert_eq(node->pending, LFU_MAX_PENDING);
    munmap(node, sizeof(*node));
}

Test(lfu, a_new_object_is_a_hit_next_however_hot_the_rest)
{
    for (uint64_t count = 1; count <= 1024; count *= 4) {
        struct test_cache *cache = cache_create_single(10 * count);
        for (unsigned round = 0; round < 30; round++)
            cache_sweep(cache, 0, 0, count, 10);
        for (uint64_t id = 2000; id < 2050; id++) {
            cr_assert_not(cache_request(cache, 0, id, 10));
            cr_assert(cache_request(cache, 0, id, 10));
        }
        cache_destroy(cache);
    }
}

Test(lfu, trimming_takes_the_newest_object_last)
{
    struct test_cache *cache = cache_create_single(1000);
    for (unsigned round = 0; round < 30; round++)
        cache_sweep(cache, 0, 0, 50, 10);
    cache_request(cache, 0, 99, 400);
    partitions_set_quota(cache->partitions, 0, 400);
    partitions_trim(cache->partitions, 100);
    cr_assert(cache->objects[99].resident);
    cache_destroy(cache);
}

Test(lfu, one_eviction_visits_few_nodes)
{
    enum {
        COUNT = 50000
    };
    struct test_cache *cache = cache_create_single(COUNT);
    cache_sweep(cache, 0, 0, COUNT, 1);
    cache_sweep(cache, 0, 0, COUNT, 1);
    cache_request(cache, 0, COUNT, 1);
    unsigned visited = 0;
    for (unsigned id = 0; id < COUNT; id++)
        visited += cache->objects[id].node.pending == 0;
    cr_assert_lt(visited, 128);
    cr_assert_eq(cache->evictions, 1);
    cache_destroy(cache);
}

Test(lfu, a_count_outlives_eviction_but_not_removal)
{
    struct lfu *lfu = lfu_create(100);
    struct lfu_node node = {0};
    for (unsigned stay = 1; stay <= 3; stay++) {
        node = (struct lfu_node){.digest = 7};
        lfu_insert(lfu, &node, 1);
        cr_assert_geq(lfu_heat(lfu, &node), 0.8 * stay);
        cr_assert_eq(lfu_evict(lfu, 99), &node);
    }
    lfu_insert(lfu, &node, 1);
    lfu_remove(lfu, &node);
    lfu_insert(lfu, &node, 1);
    cr_assert_float_eq(lfu_heat(lfu, &node), 1, 0.001);
    lfu_destroy(lfu);
}

/* Admits and removes so many capacities of other bytes. */
static void pass_traffic(struct lfu *lfu, uint64_t capacity, unsigned capacities)
{
    for (unsigned i = 0; i < capacities; i++) {
        struct lfu_node passing = {.digest = random_mix(i + 1)};
        lfu_insert(lfu, &passing, capacity);
        lfu_remove(lfu, &passing);
    }
}

Test(lfu, a_count_halves_in_a_half_life_and_stays_cold_when_the_clock_wraps)
{
    struct lfu *lfu = lfu_create(1000);
    struct lfu_node node = {0};
    lfu_insert(lfu, &node, 1);
    unsigned half_life = (unsigned)lfu_status(lfu).half_life;
    pass_traffic(lfu, 1000, half_life);
    cr_assert_float_eq(lfu_heat(lfu, &node), 0.5, 0.001);
    pass_traffic(lfu, 1000, 40000 * half_life);
    cr_assert_lt(lfu_heat(lfu, &node), 0.001);
    cr_assert_eq(lfu_evict(lfu, 0), &node);
    cr_assert_null(lfu_evict(lfu, 0));
    lfu_destroy(lfu);
}

Test(lfu, metadata_follows_the_resident_objects)
{
    enum {
        COUNT = 20000
    };
    struct lfu_node *nodes = calloc(COUNT, sizeof(*nodes));
    struct lfu *lfu = lfu_create(COUNT);
    cr_assert_eq(lfu_status(lfu).ghost_bytes, 0);
    for (uint64_t i = 0; i < 5 * COUNT; i++) {
        struct lfu_node *node = i < COUNT ? &nodes[i] : lfu_evict(lfu, 1);
        *node = (struct lfu_node){.digest = random_mix(i)};
        lfu_insert(lfu, node, 1);
    }
    cr_assert_geq(lfu_status(lfu).ghost_bytes, 16 * COUNT);
    cr_assert_leq(lfu_status(lfu).ghost_bytes, 24 * COUNT);
    while (lfu_evict(lfu, 0))
        continue;
    cr_assert_leq(lfu_status(lfu).ghost_bytes, 8 * KIB);
    lfu_destroy(lfu);
    free(nodes);
}

enum {
    SHARED_NODES = 256
};

struct shared {
    struct lfu_node nodes[SHARED_NODES];
    bool stop;
};

static void *touch_all(void *context)
{
    struct shared *shared = context;
    /* Relaxed: the flag carries no data. */
    for (unsigned i = 0; !__atomic_load_n(&shared->stop, __ATOMIC_RELAXED); i++)
        lfu_touch(&shared->nodes[i % SHARED_NODES]);
    return NULL;
}

Test(lfu, hits_from_another_thread_never_hold_up_or_lose_a_node)
{
    struct shared shared = {0};
    struct lfu *lfu = lfu_create(SHARED_NODES);
    pthread_t thread;
    cr_assert_eq(pthread_create(&thread, NULL, touch_all, &shared), 0);
    for (uint64_t i = 0; i < 20000; i++) {
        struct lfu_node *node = i < SHARED_NODES ? &shared.nodes[i] : lfu_evict(lfu, 1);
        node->digest = random_mix(i % 1000);
        lfu_insert(lfu, node, 1);
    }
    unsigned count = 0;
    while (lfu_evict(lfu, 0))
        count++;
    __atomic_store_n(&shared.stop, true, __ATOMIC_RELAXED);
    pthread_join(thread, NULL);
    cr_assert_eq(count, SHARED_NODES);
    lfu_destroy(lfu);
}

#include "dataplane/base/random.h"
#include "tests/unit/eviction/support.h"

static struct test_cache *cache;

static void tear_down(void)
{
    cache_destroy(cache);
}

TestSuite(partitions, .fini = tear_down);

/* Tenant 0 holds objects 0 to 49 and tenant 1 holds 1000 to 1049, of ten bytes each. */
static void fill_two_tenants(void)
{
    cache = cache_create(1000, NO_LIMIT, 2, (uint64_t[]){500, 500});
    cache_sweep(cache, 0, 0, 50, 10);
    cache_sweep(cache, 1, 1000, 50, 10);
}

static void set_quotas(uint64_t first, uint64_t second)
{
    partitions_set_quota(cache->partitions, 0, first);
    partitions_set_quota(cache->partitions, 1, second);
}

Test(partitions, a_scan_evicts_only_its_own_tenant)
{
    fill_two_tenants();
    cache_sweep(cache, 0, 2000, 5000, 10);
    cr_assert_eq(usage_of(cache, 0)->bytes, 500);
    cr_assert_eq(usage_of(cache, 0)->evictions, 5000);
    cr_assert_eq(cache_sweep(cache, 1, 1000, 50, 10), 50);
}

Test(partitions, what_cannot_fit_evicts_nothing)
{
    fill_two_tenants();
    cache_request(cache, 0, 99, 501);
    cr_assert_not(cache->objects[99].resident);
    /* Its quota has risen, but the other tenant's has not yet fallen. */
    set_quotas(900, 500);
    cache_request(cache, 0, 99, 600);
    cr_assert_not(cache->objects[99].resident);
    cr_assert_eq(cache->evictions, 0);
}

Test(partitions, trimming_keeps_to_its_budget)
{
    fill_two_tenants();
    set_quotas(0, 400);
    cr_assert_eq(cache->evictions, 0);
    cr_assert(partitions_trim(cache->partitions, 20));
    cr_assert_eq(cache->evictions, 20);
    cr_assert_eq(usage_of(cache, 1)->bytes, 400);
    cr_assert_not(partitions_trim(cache->partitions, 1000));
    cr_assert_eq(usage_of(cache, 0)->objects, 0);
    cr_assert_not(partitions_evict(cache->partitions, 0));
}

Test(partitions, a_tenant_over_its_quota_exchanges_one_for_one)
{
    fill_two_tenants();
    set_quotas(100, 900);
    cache_request(cache, 0, 99, 10);
    cr_assert(cache->objects[99].resident);
    cr_assert_eq(cache->evictions, 1);
}

Test(partitions, the_gaining_tenant_frees_the_room_it_needs)
{
    fill_two_tenants();
    set_quotas(100, 900);
    cache_sweep(cache, 1, 2000, 5, 10);
    cr_assert_eq(usage_of(cache, 0)->bytes, 450);
    cr_assert_eq(usage_of(cache, 1)->bytes, 550);
}

Test(partitions, only_growth_into_a_raised_quota_is_a_refill)
{
    cache = cache_create(1000, NO_LIMIT, 2, (uint64_t[]){500, 500});
    cache_sweep(cache, 0, 0, 10, 10);
    set_quotas(700, 300);
    cache_sweep(cache, 0, 10, 40, 10);
    cr_assert_eq(usage_of(cache, 0)->refill_bytes, 0);
    cache_sweep(cache, 0, 50, 100, 10);
    cr_assert_eq(usage_of(cache, 0)->refill_bytes, 200);
    cr_assert_eq(usage_of(cache, 0)->refill_objects, 20);

    /* Only the five objects that were really given up have to come again. */
    set_quotas(100, 900);
    partitions_trim(cache->partitions, 5);
    set_quotas(700, 300);
    cache_sweep(cache, 0, 200, 100, 10);
    cr_assert_eq(usage_of(cache, 0)->refill_objects, 25);
}

Test(partitions, tiny_objects_do_not_take_every_place)
{
    cache = cache_create(100000, 100, 2, (uint64_t[]){50000, 50000});
    cache_sweep(cache, 0, 0, 1000, 1);
    cr_assert_eq(usage_of(cache, 0)->objects, 100);
    cache_sweep(cache, 1, 1000, 200, 100);
    cache_sweep(cache, 0, 2000, 1000, 1);
    cr_assert_eq(usage_of(cache, 0)->objects, 50);
    cr_assert_eq(usage_of(cache, 1)->objects, 50);
}

Test(partitions, a_growing_object_evicts_others_and_never_itself)
{
    fill_two_tenants();
    struct lfu_node *node = &cache->objects[0].node;
    for (uint64_t size = 20; size <= 500; size += 10)
        cr_assert(partitions_replace(cache->partitions, 0, node, node, size));
    cr_assert(cache->objects[0].resident);
    cr_assert_eq(usage_of(cache, 0)->objects, 1);
    cr_assert_not(partitions_replace(cache->partitions, 0, node, node, 501));
    cr_assert_eq(usage_of(cache, 0)->bytes, 0);
    cr_assert_eq(cache->evictions, 49);
}

Test(partitions, a_replacement_inherits_the_heat)
{
    fill_two_tenants();
    for (unsigned i = 0; i < 10; i++)
        cache_request(cache, 0, 7, 10);
    struct lfu_node *old = &cache->objects[7].node;
    double heat = partitions_heat(cache->partitions, 0, old);
    cr_assert_gt(heat, 5 * partitions_heat(cache->partitions, 0, &cache->objects[8].node));
    struct lfu_node fresh = {.digest = old->digest};
    cr_assert(partitions_replace(cache->partitions, 0, old, &fresh, 10));
    cr_assert_float_eq(partitions_heat(cache->partitions, 0, &fresh), heat, 1e-9);
}

Test(partitions, sizes_pass_four_gibibytes)
{
    cache = cache_create_single(20 * GIB);
    cache_sweep(cache, 0, 0, 10, 6 * GIB + 1);
    cr_assert_eq(lfu_size(&cache->objects[9].node), 6 * GIB + 1);
    cr_assert_eq(usage_of(cache, 0)->bytes, 18 * GIB + 3);
}

enum {
    TENANTS = 4,
    IDS = 400,
    CAPACITY = 20000,
    PLACES = 120
};

static void act_at_random(struct random *random)
{
    uint64_t id = random_below(random, 1 + random_below(random, IDS));
    unsigned tenant = id % TENANTS;
    struct test_object *object = &cache->objects[id];
    uint64_t size = random_below(random, 1ULL << random_below(random, 14));
    uint64_t action = random_below(random, 100);
    if (action == 0)
        partitions_set_quota(cache->partitions, tenant, random_below(random, CAPACITY / 2));
    else if (action == 1)
        partitions_trim(cache->partitions, 3);
    else if (action == 2)
        partitions_evict(cache->partitions, tenant);
    else if (action < 10 && object->resident)
        object->resident =
            partitions_replace(cache->partitions, tenant, &object->node, &object->node, size);
    else if (action < 13 && object->resident) {
        partitions_remove(cache->partitions, tenant, &object->node);
        object->resident = false;
    } else
        cache_request(cache, tenant, id, size);
}

Test(partitions, random_use_keeps_every_limit_and_total)
{
    cache = cache_create(CAPACITY, PLACES, TENANTS, (uint64_t[]){0, 1000, 4000, 15000});
    struct random random = random_seeded(1);
    uint64_t before[TENANTS] = {0};
    for (unsigned step = 0; step < 50000; step++) {
        act_at_random(&random);
        uint64_t total = 0, objects = 0;
        for (unsigned tenant = 0; tenant < TENANTS; tenant++) {
            uint64_t bytes = 0;
            for (unsigned id = tenant; id < IDS; id += TENANTS)
                bytes += cache->objects[id].resident ? lfu_size(&cache->objects[id].node) : 0;
            const struct partition_usage *usage = usage_of(cache, tenant);
            if (bytes != usage->bytes || bytes > MAX_OF(usage->quota, before[tenant]))
                cr_assert_fail("tenant %u is wrong at step %u", tenant, step);
            before[tenant] = bytes;
            total += bytes;
            objects += usage->objects;
        }
        if (total > CAPACITY || objects > PLACES)
            cr_assert_fail("overfull at step %u", step);
    }
    cr_assert_gt(cache->evictions, 1000);
}

#include <criterion/criterion.h>
#include <stdio.h>

#include "tests/unit/store/fixture.h"

#define WORKERS 3
#define CAPACITY (3 * MIB)

static struct store *store;
static struct cache *cache;

static void set_up(void)
{
    store = fixture_open(WORKERS, CAPACITY);
    cache = store_cache(store, 0);
}

static void tear_down(void)
{
    fixture_close(store);
}

TestSuite(store, .init = set_up, .fini = tear_down);

/* Returns whether it was stored. */
static bool offer(unsigned tenant, const char *url, const char *selector, const char *fields,
                  uint64_t length, uint64_t began)
{
    struct key key = fixture_key(store, tenant, url);
    struct object *object = fixture_object(cache, &key, selector, fields, length);
    cache_publish(cache, object, began);
    fixture_settle(store);
    bool is_stored = object_listing(object) == OBJECT_LISTED;
    object_release(object);
    return is_stored;
}

static void fill(unsigned tenant, const char *prefix, unsigned count, uint64_t length)
{
    for (unsigned i = 0; i < count; i++) {
        char url[32];
        snprintf(url, sizeof(url), "%s%u", prefix, i);
        cr_assert(offer(tenant, url, "", NULL, length, 10));
    }
}

static struct object *find(unsigned tenant, const char *url)
{
    struct key key = fixture_key(store, tenant, url);
    return fixture_find(cache, &key);
}

Test(store, an_object_is_stored_once_and_found_from_every_worker_by_its_tenant_alone)
{
    struct key key = fixture_key(store, 0, "h/a");
    cr_assert(offer(0, "h/a", "", NULL, 100, 1));
    cr_assert(offer(0, "h/a", "", NULL, 9000, 1));
    for (unsigned worker = 0; worker < WORKERS; worker++)
        cr_assert_eq(object_length(fixture_find(store_cache(store, worker), &key)), 9000);
    cr_assert_eq(store_tenant_usage(store, 0).objects, 1);
    cr_assert_null(find(1, "h/a"));
    key.url = SPAN("h/b"); /* as if two URLs had one digest */
    cr_assert_null(fixture_find(cache, &key));
}

Test(store, a_bulk_look_up_agrees_with_single_ones)
{
    uint64_t digests[INDEX_BULK];
    struct object *chains[INDEX_BULK];
    fill(0, "h/", INDEX_BULK / 2, 10);
    for (unsigned i = 0; i < INDEX_BULK; i++) {
        char url[32];
        snprintf(url, sizeof(url), "h/%u", i);
        digests[i] = fixture_key(store, 0, url).digest;
    }
    cache_find_bulk(cache, digests, INDEX_BULK, chains);
    for (unsigned i = 0; i < INDEX_BULK; i++) {
        cr_assert_eq(chains[i], cache_find(cache, digests[i]));
        cr_assert_eq(chains[i] != NULL, i < INDEX_BULK / 2);
    }
}

Test(store, a_tenant_is_held_to_its_quota_also_when_that_shrinks)
{
    fill(1, "quiet/", 10, 1000);
    fill(0, "h/", 1000, 5000);
    cr_assert_leq(store_tenant_usage(store, 0).bytes, CAPACITY / 2);
    cr_assert_gt(store_tenant_usage(store, 0).bytes, CAPACITY / 2 * 9 / 10);
    cr_assert_eq(store_tenant_usage(store, 1).objects, 10);
    cr_assert_not(offer(0, "h/huge", "", NULL, CAPACITY / 2, 10));

    for (unsigned worker = 0; worker < WORKERS; worker++)
        shard_set_quota(&store->shards[worker], 0, 20 * KIB);
    fixture_settle(store);
    cr_assert_leq(store_tenant_usage(store, 0).bytes, 20 * KIB * WORKERS);
}

Test(store, of_workers_that_miss_together_one_wins_the_claim)
{
    struct key key = fixture_key(store, 0, "h/a");
    struct object *claims[WORKERS];
    unsigned winners = 0;
    for (unsigned worker = 0; worker < WORKERS; worker++) {
        claims[worker] = fixture_claim(cache, &key);
        cache_claim(store_cache(store, worker), claims[worker], NULL);
    }
    fixture_settle(store);
    for (unsigned worker = 0; worker < WORKERS; worker++) {
        cr_assert_neq(object_listing(claims[worker]), OBJECT_UNLISTED);
        winners += object_listing(claims[worker]) == OBJECT_LISTED;
        object_release(claims[worker]);
    }
    cr_assert_eq(winners, 1);
}

Test(store, too_many_variants_cost_the_coldest)
{
    static const char *const selectors[] = {"a", "b", "c", "d", "e"};
    for (unsigned i = 0; i < 4; i++)
        cr_assert(offer(0, "h/v", selectors[i], NULL, 10, 1));
    for (struct object *object = find(0, "h/v"); object; object = object_next(object))
        for (unsigned i = 0; i < 5 && !span_equals(object_selector(object), SPAN("b")); i++)
            lfu_touch(&object->node);
    cr_assert(offer(0, "h/v", selectors[4], NULL, 10, 1));
    cr_assert_eq(store_tenant_usage(store, 0).objects, 4);
    for (struct object *object = find(0, "h/v"); object; object = object_next(object))
        cr_assert_not(span_equals(object_selector(object), SPAN("b")));
    cr_assert_eq(fixture_purge(store, PURGE_SCOPE_URL, 0, "h/v", 2), 4);
}

Test(store, a_lowered_limit_on_variants_holds_from_the_next_one_stored)
{
    for (const char *selector = "abcd"; *selector; selector++)
        cr_assert(offer(0, "h/v", selector, NULL, 10, 1));
    for (unsigned worker = 0; worker < WORKERS; worker++)
        store->shards[worker].max_variants = 2;
    cr_assert(offer(0, "h/v", "e", NULL, 10, 1));
    cr_assert_eq(store_tenant_usage(store, 0).objects, 2);
    cr_assert(span_equals(object_selector(find(0, "h/v")), SPAN("e")));
}

Test(store, purges_remove_what_they_cover_and_nothing_else)
{
    fill(0, "h/a/", 20, 10);
    fill(0, "h/b/", 20, 10);
    fill(1, "h/a/", 20, 10);
    cr_assert(offer(0, "h/tagged", "", "Surrogate-Key: red blue\r\n\r\n", 10, 10));
    cr_assert(offer(0, "h/untagged", "", "Colour: blue\r\n\r\n", 10, 10));
    cr_assert_eq(fixture_purge(store, PURGE_SCOPE_PREFIX, 0, "h/a/", 20), 20);
    cr_assert_eq(fixture_purge(store, PURGE_SCOPE_TAG, 0, "blue", 21), 1);
    cr_assert_not_null(find(0, "h/untagged"));
    cr_assert_eq(fixture_purge(store, PURGE_SCOPE_TENANT, 0, "", 22), 21);
    cr_assert_eq(store_tenant_usage(store, 1).objects, 20);
}

Test(store, a_fetch_older_than_a_purge_cannot_undo_it)
{
    const char *tagged = "Cache-Tag: red\r\n\r\n";
    fixture_purge(store, PURGE_SCOPE_URL, 0, "h/url", 100);
    fixture_purge(store, PURGE_SCOPE_PREFIX, 0, "h/p/", 100);
    fixture_purge(store, PURGE_SCOPE_TAG, 0, "red", 100);
    fixture_purge(store, PURGE_SCOPE_TENANT, 1, "", 100);
    for (uint64_t began = 99; began <= 101; began += 2) {
        cr_assert_eq(offer(0, "h/url", "", NULL, 1, began), began > 100);
        cr_assert_eq(offer(0, "h/p/x", "", NULL, 1, began), began > 100);
        cr_assert_eq(offer(0, "h/t", "", tagged, 1, began), began > 100);
        cr_assert_eq(offer(1, "h/x", "", NULL, 1, began), began > 100);
    }
    for (unsigned i = 0; i < PURGE_LOG_SIZE; i++)
        fixture_purge(store, PURGE_SCOPE_PREFIX, 1, "h/", 200 + i);
    cr_assert_not(offer(0, "h/p/forgotten", "", NULL, 1, 99));
}

Test(store, an_invalidation_hides_a_url_before_its_owner_has_heard)
{
    cr_assert(offer(0, "h/a", "", NULL, 10, 1));
    struct key key = fixture_key(store, 0, "h/a");
    unsigned stranger = (key_shard(key.digest, WORKERS) + 1) % WORKERS;
    cache_invalidate(store_cache(store, stranger), &key, 5);
    cr_assert_null(find(0, "h/a"));
    cr_assert_not(offer(0, "h/a", "", NULL, 10, 4));
    cr_assert_eq(store_tenant_usage(store, 0).objects, 0);
}

Test(store, slices_go_with_their_head)
{
    struct key key = fixture_key(store, 0, "h/film");
    struct arena *arena = cache_shard_of(cache, key.digest)->arena;
    struct body *body = body_create(arena, GIB);
    body->slice_end = 201;
    body->version = cache_new_version(cache);
    struct object *head = object_create(
        arena, &(struct object_params){.kind = OBJECT_SLICED, .key = &key, .body = body});
    cache_publish(cache, head, 1);
    for (uint64_t index = 0; index <= 200; index += 2) {
        struct slice_name name;
        struct key slice_key = key_of_slice(&store->secret, 0, body->version, index, &name);
        struct object *slice = fixture_object(cache, &slice_key, "", NULL, 100);
        slice->kind = OBJECT_PART;
        cache_publish(cache, slice, 1);
        object_release(slice);
    }
    body_release(body);
    object_release(head);
    fixture_settle(store);
    cr_assert_eq(store_tenant_usage(store, 0).objects, 102);
    cr_assert_eq(fixture_purge(store, PURGE_SCOPE_URL, 0, "h/film", 2), 1);
    cr_assert_eq(store_tenant_usage(store, 0).objects, 0);
}

Test(store, a_pin_outlives_eviction_and_repeated_hits_leave_the_count_alone)
{
    cr_assert(offer(0, "h/a", "", NULL, 20000, 1));
    struct object *object = find(0, "h/a");
    struct hold *hold = pins_hold(&cache->pins, object);
    hold_take(hold);
    uint32_t references = object->references;
    cr_assert_eq(pins_hold(&cache->pins, object), hold);
    cr_assert_eq(object->references, references);
    fixture_purge(store, PURGE_SCOPE_URL, 0, "h/a", 2);
    fill(0, "h/", 50, 20000);
    cr_assert(fixture_is_intact(object));
    hold_drop(hold);
}

Test(store, mail_beyond_a_ring_is_kept_and_delivered)
{
    for (unsigned i = 0; i < 4000; i++) {
        char url[32];
        snprintf(url, sizeof(url), "h/%u", i);
        struct key key = fixture_key(store, 0, url);
        struct object *object = fixture_object(cache, &key, "", NULL, 1);
        cache_publish(cache, object, 1);
        object_release(object);
    }
    fixture_settle(store);
    cr_assert_eq(store_tenant_usage(store, 0).objects, 4000);
}

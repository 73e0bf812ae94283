/* Real threads on one store. ThreadSanitizer runs these too. */
#include <criterion/criterion.h>
#include <pthread.h>
#include <stdio.h>

#include "dataplane/base/random.h"
#include "tests/unit/store/fixture.h"

#define WORKERS 4

struct runner {
    pthread_t thread;
    struct cache *cache;
    struct waiter waiter;
    struct object *shared;
    bool is_woken;
    unsigned hits;
    unsigned wrong;
};

static void run_all(struct store *store, struct runner *runners, void *(*run)(void *))
{
    for (unsigned i = 0; i < WORKERS; i++) {
        runners[i].cache = store_cache(store, i);
        pthread_create(&runners[i].thread, NULL, run, &runners[i]);
    }
    for (unsigned i = 0; i < WORKERS; i++)
        pthread_join(runners[i].thread, NULL);
}

static void take_turn(struct cache *cache, uint64_t now)
{
    cache_flush(cache);
    cache_poll(cache, now);
}

static void use_key(struct runner *runner, struct random *random, uint64_t now)
{
    struct cache *cache = runner->cache;
    char url[32];
    snprintf(url, sizeof(url), "h/%u",
             (unsigned)random_below(random, 1 + random_below(random, 600)));
    struct key key = fixture_key(cache->store, random_below(random, TENANTS), url);
    struct object *object = fixture_find(cache, &key);
    unsigned dice = random_below(random, 32);
    if (object && dice > 1) {
        lfu_touch(&object->node);
        runner->wrong += !fixture_is_intact(object);
        runner->hits++;
        if (dice < 8)
            pins_hold(&cache->pins, object);
    } else if (object && dice == 1) {
        cache_invalidate(cache, &key, now);
    } else {
        uint64_t length = random_below(random, dice < 4 ? 9000 : 700);
        object = fixture_object(cache, &key, dice % 2 ? "a" : "b", NULL, length);
        if (object)
            cache_publish(cache, object, now);
        object_release(object);
    }
}

static void *churn(void *argument)
{
    struct runner *runner = argument;
    struct random random = random_seeded(runner->cache->worker);
    cache_go_online(runner->cache);
    for (uint64_t step = 1; step <= 20000; step++) {
        use_key(runner, &random, step * MILLISECOND);
        take_turn(runner->cache, step * MILLISECOND);
        if (step % 1000 == 0)
            shard_set_quota(runner->cache->shard, 0, step % 2000 ? 16 * KIB : 64 * KIB);
        if (step % 64 == 0)
            sched_yield();
    }
    cache_go_offline(runner->cache);
    return NULL;
}

Test(concurrency, readers_never_see_a_wrong_byte_while_others_store_and_evict)
{
    struct store *store = fixture_open(WORKERS, 512 * KIB);
    struct runner runners[WORKERS] = {0};
    run_all(store, runners, churn);
    fixture_settle(store);
    unsigned hits = 0;
    for (unsigned i = 0; i < WORKERS; i++) {
        cr_assert_eq(runners[i].wrong, 0);
        hits += runners[i].hits;
    }
    cr_assert_gt(hits, 1000);
    cr_assert_gt(store_tenant_usage(store, 0).evictions, 100);
    cr_assert_leq(store_tenant_usage(store, 0).bytes + store_tenant_usage(store, 1).bytes,
                  512 * KIB);
    fixture_close(store);
}

#define STREAM_BYTES 300000

static void on_change(struct waiter *waiter)
{
    CONTAINER_OF(waiter, struct runner, waiter)->is_woken = true;
}

static void write_stream(struct runner *runner)
{
    struct body *body = runner->shared->body;
    struct body_cursor end = {0};
    char bytes[300];
    while (body->filled < STREAM_BYTES) {
        for (size_t i = 0; i < sizeof(bytes); i++)
            bytes[i] = fixture_byte(0, body->filled + i);
        body_append(body, &end, runner->cache->store->transient,
                    (struct span){bytes, sizeof(bytes)});
        if (body->filled == STREAM_BYTES)
            body_finish(body, BODY_COMPLETE);
        cache_announce(runner->cache, body);
        cache_flush(runner->cache);
    }
}

/* It looks only when woken, so a lost wake-up hangs it. */
static void read_stream(struct runner *runner)
{
    struct body *body = runner->shared->body;
    struct body_cursor cursor = {0};
    for (uint64_t offset = 0;;) {
        struct body_progress progress = body_progress(body);
        while (offset < progress.filled) {
            struct piece piece = body_read(body, &cursor, offset, progress.filled);
            for (uint32_t i = 0; i < piece.length; i++, runner->hits++)
                runner->wrong += piece.data[i] != fixture_byte(0, offset++);
        }
        if (progress.state == BODY_COMPLETE)
            return;
        runner->is_woken = false;
        cache_watch(runner->cache, &runner->waiter, body, progress.changes);
        for (; !runner->is_woken; sched_yield())
            take_turn(runner->cache, 0);
    }
}

static void *stream(void *argument)
{
    struct runner *runner = argument;
    cache_go_online(runner->cache);
    (runner->cache->worker == 0 ? write_stream : read_stream)(runner);
    cache_go_offline(runner->cache);
    return NULL;
}

Test(concurrency, followers_on_other_workers_read_a_body_as_it_grows)
{
    struct store *store = fixture_open(WORKERS, MIB);
    struct body *body = body_create(store->transient, HTTP_LENGTH_UNKNOWN);
    struct object *object = object_create(
        store->transient, &(struct object_params){.key = &(struct key){0}, .body = body});
    struct runner runners[WORKERS];
    for (unsigned i = 0; i < WORKERS; i++) {
        runners[i] = (struct runner){.waiter.wake = on_change, .shared = object};
        list_init(&runners[i].waiter.link);
    }
    run_all(store, runners, stream);
    for (unsigned i = 1; i < WORKERS; i++) {
        cr_assert_eq(runners[i].hits, STREAM_BYTES);
        cr_assert_eq(runners[i].wrong, 0);
    }
    body_release(body);
    object_release(object);
    fixture_close(store);
}

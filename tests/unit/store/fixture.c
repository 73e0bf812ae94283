#include "tests/unit/store/fixture.h"

#include <criterion/criterion.h>

#include <rte_eal.h>

struct store *fixture_open(unsigned workers, uint64_t capacity)
{
    char *arguments[] = {"test", "--no-huge", "--no-shconf", "--no-pci", "--no-telemetry",
                         "-m",   "160",       "-l",          "0",        "--log-level=1"};
    cpu_set_t cpus;
    sched_getaffinity(0, sizeof(cpus), &cpus);
    cr_assert_geq(rte_eal_init(COUNT_OF(arguments), arguments), 0);
    sched_setaffinity(0, sizeof(cpus), &cpus);

    struct error error;
    struct store *store =
        store_create(&(struct store_params){.worker_count = workers,
                                            .numa_nodes = (int[MAX_WORKERS]){0},
                                            .capacity = capacity,
                                            .quotas = (uint64_t[]){capacity / 2, capacity / 2},
                                            .tenant_count = TENANTS,
                                            .max_objects = 8192,
                                            .max_variants = 4,

                                            .max_pins = 64},
                     &error);
    cr_assert_not_null(store, "%s", error.message);
    return store;
}

void fixture_settle(struct store *store)
{
    static uint64_t now;
    for (unsigned quiet = 0; quiet < 3; quiet++) {
        now += SECOND;
        for (unsigned worker = 0; worker < store->params.worker_count; worker++) {
            struct cache *cache = store_cache(store, worker);
            cache_go_online(cache);
            cache_flush(cache);
            if (cache_poll(cache, now) > 0 || cache_is_unsettled(cache))
                quiet = 0;
        }
    }
}

uint64_t fixture_purge(struct store *store, enum purge_scope scope, unsigned tenant,
                       const char *subject, uint64_t time)
{
    struct purge_order order = {.rule = {scope, tenant, span_of(subject), time},
                                .digest = fixture_key(store, tenant, subject).digest,
                                .unfinished = store->params.worker_count};
    for (unsigned worker = 0; worker < store->params.worker_count; worker++)
        shard_purge(&store->shards[worker], &order);
    fixture_settle(store);
    cr_assert_eq(order.unfinished, 0);
    return order.removed;
}

void fixture_close(struct store *store)
{
    fixture_settle(store);
    for (unsigned tenant = 0; tenant < TENANTS; tenant++) {
        fixture_purge(store, PURGE_SCOPE_TENANT, tenant, "", 1);
        cr_assert_eq(store_tenant_usage(store, tenant).bytes, 0);
    }
    for (unsigned worker = 0; worker < store->params.worker_count; worker++) {
        struct cache_counters counters;
        store_read_counters(store, worker, &counters);
        cr_assert_eq(counters.cache_arena_bytes + counters.cache_transient_bytes, 0);
        cr_assert_eq(counters.cache_claims + counters.cache_pins, 0);
    }
    store_destroy(store);
}

struct key fixture_key(const struct store *store, unsigned tenant, const char *url)
{
    return key_of_url(&store->secret, tenant, 0, span_of(url));
}

char fixture_byte(uint64_t digest, uint64_t offset)
{
    return (char)(digest + offset * 7 + (offset >> 8));
}

struct object *fixture_object(struct cache *cache, const struct key *key, const char *selector,
                              const char *fields, uint64_t length)
{
    struct arena *arena = cache_shard_of(cache, key->digest)->arena;
    char *bytes = malloc(length + 1);
    for (uint64_t i = 0; i < length; i++)
        bytes[i] = fixture_byte(key->digest, i);
    struct object_params params = {.key = key,
                                   .selector = span_of(selector),
                                   .prefix = SPAN("HTTP/1.1 200 OK\r\n"),
                                   .fields = span_of(fields ? fields : "\r\n")};
    struct object *object = NULL;
    if (length <= PACKED_BODY_LIMIT) {
        params.packed = (struct span){bytes, length};
        object = object_create(arena, &params);
    } else if ((params.body = body_create(arena, length))) {
        if (body_reserve(params.body, arena) == 0) {
            body_append(params.body, &(struct body_cursor){0}, arena, (struct span){bytes, length});
            body_finish(params.body, BODY_COMPLETE);
            object = object_create(arena, &params);
        }
        body_release(params.body);
    }
    free(bytes);
    return object;
}

struct object *fixture_claim(struct cache *cache, const struct key *key)
{
    struct body *body = body_create(cache->store->transient, 0);
    struct object *claim =
        object_create(cache->store->transient,
                      &(struct object_params){.kind = OBJECT_CLAIM, .key = key, .body = body});
    body_release(body);
    return claim;
}

bool fixture_is_intact(const struct object *object)
{
    struct body_cursor cursor = {0};
    uint64_t filled = object_progress(object).filled;
    for (uint64_t offset = 0; offset < filled;) {
        struct piece piece = object_read(object, &cursor, offset, filled);
        if (checksum_piece(&piece) % 0xffff != checksum_sum(piece.data, piece.length) % 0xffff)
            return false;
        for (uint32_t i = 0; i < piece.length; i++, offset++)
            if (piece.data[i] != fixture_byte(object->node.digest, offset))
                return false;
    }
    return true;
}

struct object *fixture_find(struct cache *cache, const struct key *key)
{
    struct object *object = cache_find(cache, key->digest);
    while (object && !object_answers(object, key))
        object = object_next(object);
    return object;
}

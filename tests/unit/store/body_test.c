#include <criterion/criterion.h>

#include <rte_malloc.h>

#include "dataplane/base/random.h"
#include "tests/unit/store/fixture.h"

Test(body, holds_any_length_with_little_waste_and_is_charged_for_all_of_it)
{
    struct store *store = fixture_open(1, 8 * MIB);
    struct key key = fixture_key(store, 0, "h/");
    struct random random = random_seeded(1);
    for (unsigned i = 0; i < 400; i++) {
        uint64_t length = i < 3 ? i : random_below(&random, 1ULL << (8 + i % 12));
        struct object *object = fixture_object(store_cache(store, 0), &key, "", NULL, length);
        cr_assert_eq(object_length(object), length);
        cr_assert(fixture_is_intact(object));
        cr_assert_eq(object_size(object), arena_allocated(store->shards[0].arena));
        if (length > PACKED_BODY_LIMIT)
            cr_assert_leq(object_size(object), length + length / 60 + 512);
        object_release(object);
    }
    fixture_close(store);
}

Test(body, of_unknown_length_grows_until_its_arena_is_full)
{
    struct error error;
    struct arena *arena = arena_create_plain(4 * MIB, &error);
    struct body *body = body_create(arena, HTTP_LENGTH_UNKNOWN);
    struct object *object = object_create(
        arena, &(struct object_params){.key = &(struct key){.digest = 5}, .body = body});
    struct body_cursor end = {0};
    char bytes[1001];
    for (size_t taken = sizeof(bytes); taken == sizeof(bytes);) {
        for (size_t i = 0; i < sizeof(bytes); i++)
            bytes[i] = fixture_byte(5, body->filled + i);
        taken = body_append(body, &end, arena, (struct span){bytes, sizeof(bytes)});
    }
    cr_assert_gt(body->filled, 3 * MIB + MIB / 2);
    cr_assert(fixture_is_intact(object));
    cr_assert_eq(object_length(object), HTTP_LENGTH_UNKNOWN);
    body_finish(body, BODY_COMPLETE);
    cr_assert_eq(object_length(object), body->filled);
    body_release(body);
    object_release(object);
    cr_assert_eq(arena_allocated(arena), 0);
    arena_destroy(arena);
}

Test(body, cannot_be_sealed_with_a_reader_nor_joined_once_sealed)
{
    struct body body = {0};
    cr_assert(body_join(&body));
    cr_assert_not(body_seal(&body));
    body_leave(&body);
    cr_assert(body_seal(&body));
    cr_assert_not(body_join(&body));
}

Test(hints, are_kept_apart_and_fade)
{
    static struct hints hints;
    uint64_t digest = 0x1234567800000042;
    hints_set(&hints, digest, HINT_OVERSIZED, HINT_CAUSE_SPENT, SECOND);
    hints_set(&hints, digest + (1ULL << 40), HINT_NONE, 0, SECOND);
    cr_assert_eq(hints_get_cause(&hints, digest, SECOND), HINT_CAUSE_SPENT);
    cr_assert_eq(hints_get(&hints, digest, 100 * SECOND), HINT_OVERSIZED);
    cr_assert_eq(hints_get(&hints, digest + (1ULL << 40), 100 * SECOND), HINT_NONE);
    cr_assert_eq(hints_get(&hints, digest, 200 * SECOND), HINT_NONE);
}

Test(arena, is_made_of_smaller_regions_when_no_large_one_is_left)
{
    struct store *store = fixture_open(1, MIB);
    struct rte_malloc_socket_stats heap;
    cr_assert_eq(rte_malloc_get_socket_stats(0, &heap), 0);
    size_t half = heap.greatest_free_size / 2;
    void *hole = rte_malloc(NULL, half, 0);
    void *fence = rte_malloc(NULL, MIB, 0);
    cr_assert(hole && fence);
    rte_free(hole);

    struct error error;
    struct arena *arena = arena_create_dpdk(half * 3 / 2, 0, &error);
    cr_assert_not_null(arena, "%s", error.message);
    size_t taken = 0;
    while (arena_take(arena, 12 * KIB))
        taken += 12 * KIB;
    cr_assert_gt(taken, half * 4 / 3);
    cr_assert(!arena_create_dpdk(half, 0, &error));
    arena_destroy(arena);
    rte_free(fence);
    fixture_close(store);
}

#include <criterion/criterion.h>

#include "controlplane/snapshot/purged.h"
#include "controlplane/snapshot/records.h"
#include "dataplane/base/random.h"
#include "dataplane/cache/eviction/partitions.h"

static struct span random_text(struct random *random, char *room, size_t longest,
                               const char *alphabet)
{
    size_t length = random_below(random, longest + 1);
    for (size_t i = 0; i < length; i++)
        room[i] = alphabet[random_below(random, strlen(alphabet))];
    return (struct span){room, length};
}

static bool covers(enum journal_record kind, const char *tenant, struct span subject,
                   struct span url, const struct http_head *head)
{
    struct packer records = {0};
    struct purged purged;
    purged_pack_mark(&records, 1);
    purged_pack(&records, kind, span_of(tenant), subject);
    cr_assert_eq(purged_init(&purged, bytes_span(&records.bytes), 1), 0);
    bool is_covered = purged_covers(&purged, SPAN("a"), url, head);
    purged_release(&purged);
    bytes_release(&records.bytes);
    return is_covered;
}

Test(purged, covers_just_what_the_purge_did_in_memory)
{
    static struct http_head head;
    struct random random = random_seeded(1);
    unsigned tagged = 0;
    for (unsigned i = 0; i < 5000; i++) {
        char rooms[4][8];
        struct span subject = random_text(&random, rooms[0], 3, "xxy ");
        struct span url = random_text(&random, rooms[1], 4, "xy");
        http_clear_fields(&head);
        http_add_field(&head, SPAN("Surrogate-Key"), random_text(&random, rooms[2], 8, "xxy \t,"));
        http_add_field(&head, SPAN("Cache-Tag"), random_text(&random, rooms[3], 8, "xxy \t,"));
        tagged += http_has_tag(&head, subject);
        cr_assert_eq(covers(JOURNAL_TAG, "a", subject, url, &head), http_has_tag(&head, subject));
        cr_assert_eq(covers(JOURNAL_URL, "", subject, url, &head), span_equals(url, subject));
        cr_assert_eq(covers(JOURNAL_PREFIX, "", subject, url, &head),
                     span_starts_with(url, subject));
        cr_assert_not(covers(JOURNAL_TAG, "b", subject, url, &head));
    }
    cr_assert_gt(tagged, 100);
    cr_assert(covers(JOURNAL_TENANT, "a", SPAN(""), SPAN("x"), &head));
    cr_assert_not(covers(JOURNAL_TENANT, "b", SPAN(""), SPAN("x"), &head));
    cr_assert(covers(JOURNAL_EVERYTHING + 1, "", SPAN(""), SPAN("x"), &head));
}

Test(passage, believes_the_clock_that_has_seen_more_time)
{
    struct moment then = {.wall = 1000, .uptime = 50, .boot_id = "one"};
    const struct {
        struct moment now;
        uint64_t elapsed;
        bool is_unknown;
    } cases[] = {
        {{0, 1030, 80, "one"}, 30, false},  {{0, 400, 80, "one"}, 30, false},
        {{0, 1500, 80, "one"}, 500, false}, {{0, 1030, 9000, "two"}, 30, false},
        {{0, 400, 80, "two"}, 0, true},     {{0, 400, 80, ""}, 0, true},
        {{0, 400, 10, "one"}, 0, true},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct passage passage = passage_between(&then, &cases[i].now);
        cr_expect_eq(passage.elapsed, cases[i].elapsed, "case %zu", i);
        cr_expect_eq(passage.is_unknown, cases[i].is_unknown, "case %zu", i);
    }
}

Test(passage, is_added_to_ages_and_to_idle_times)
{
    const int64_t moment = 500 * SECOND;
    struct saved_object saved = {.freshness.born = moment - 20 * (int64_t)SECOND,
                                 .used = moment + 3 * (int64_t)SECOND};
    struct packer out = {0};
    record_pack(&out, &saved, moment);
    struct passage passage = {.now = 5 * SECOND, .elapsed = 100 * SECOND};
    cr_assert_eq(record_unpack(&saved, bytes_span(&out.bytes), &passage), 0);
    cr_expect_eq(http_age(&saved.freshness, passage.now), 120);
    cr_expect_eq((int64_t)passage.now - saved.used, 97 * SECOND);
    bytes_release(&out.bytes);
}

#define NODES 1000
#define HEATS 10

static struct lfu_node nodes[NODES];
static bool is_kept[NODES];

static void forget(void *context UNUSED, unsigned tenant UNUSED, struct lfu_node *node)
{
    is_kept[node - nodes] = false;
}

/* Either limit leaves room for the hottest three tenths. */
static void restore_shuffled(uint64_t quota, uint64_t max_objects)
{
    struct partitions *partitions = partitions_create(
        &(struct partitions_params){1, quota, (uint64_t[]){1}, max_objects, .evict = forget});
    partitions_set_first_quota(partitions, 0, quota);
    for (unsigned step = 0; step < NODES; step++) {
        unsigned i = step * 387 % NODES;
        nodes[i].digest = random_mix(i);
        is_kept[i] = partitions_restore(partitions, 0, &nodes[i], 100, exp2(i % HEATS - 2.0));
    }
    for (unsigned i = 0; i < NODES; i++) {
        cr_assert_eq(is_kept[i], i % HEATS >= 7, "node %u", i);
        if (is_kept[i])
            cr_assert_float_eq(partitions_heat(partitions, 0, &nodes[i]), exp2(i % HEATS - 2.0),
                               0.01);
    }
    const struct partition_usage *usage = partitions_usage(partitions, 0);
    cr_assert(usage->objects == 300 && usage->evictions == 0 && usage->refill_bytes == 0);
    partitions_destroy(partitions);
}

Test(restoring, keeps_the_hottest_when_bytes_are_short)
{
    restore_shuffled(300 * 100, NODES);
}

Test(restoring, keeps_the_hottest_when_the_index_is_short)
{
    restore_shuffled(NODES * 100, 300);
}

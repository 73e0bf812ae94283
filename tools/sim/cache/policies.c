#include "tools/sim/cache/policies.h"

#include <stdlib.h>

#include "dataplane/base/random.h"
#include "dataplane/cache/eviction/partitions.h"

#define NEVER_AGAIN UINT32_MAX

/* What an object takes of the capacity. Nothing is free, or a cache would hold without limit. */
static uint64_t room_for(const struct policy_run *run, uint32_t object)
{
    return run->by_size ? MAX_OF(run->recording->objects[object].size, 1) : 1;
}

struct tally {
    struct policy_result result;
    uint64_t *unpaid; /* for each object: bytes that its last miss fetched and nobody asked for */
};

/*
 * A miss fetches the whole object, even for a 304 or a range. Later hits save nothing until they
 * have asked for as much.
 */
static void count(const struct policy_run *run, size_t request, bool hit, struct tally *tally)
{
    progress_add(run->progress, 1);
    uint32_t object = run->recording->requests[request];
    if (!hit) {
        tally->result.misses++;
        tally->unpaid[object] = run->recording->objects[object].size;
    }
    uint64_t paid = MIN_OF(tally->unpaid[object], run->recording->response_sizes[request]);
    tally->unpaid[object] -= paid;
    tally->result.missed_bytes += paid;
}

struct lfu_entry {
    struct lfu_node node;
    bool resident;
};

static void on_evicted(void *context UNUSED, unsigned tenant UNUSED, struct lfu_node *node)
{
    CONTAINER_OF(node, struct lfu_entry, node)->resident = false;
}

static int play_lfu(const struct policy_run *run, struct tally *tally)
{
    const struct recording *recording = run->recording;
    struct lfu_entry *entries = calloc(recording->object_count, sizeof(*entries));
    struct partitions *cache = partitions_create(&(struct partitions_params){
        .tenant_count = 1,
        .capacity = run->capacity,
        .quotas = &run->capacity,
        .max_objects = run->capacity,
        .evict = on_evicted,
    });
    int status = entries && cache ? 0 : -ENOMEM;
    /* The daemon's digests are keyed afresh at each start; the seed stands for that key. */
    uint64_t key = random_seeded(run->seed).state;
    for (size_t i = 0; status == 0 && i < recording->request_count; i++) {
        uint32_t object = recording->requests[i];
        struct lfu_entry *entry = &entries[object];
        count(run, i, entry->resident, tally);
        if (entry->resident) {
            lfu_touch(&entry->node);
        } else {
            entry->node =
                (struct lfu_node){.digest = random_mix(recording->objects[object].digest ^ key)};
            entry->resident = partitions_admit(cache, 0, &entry->node, room_for(run, object));
        }
    }
    partitions_destroy(cache);
    free(entries);
    return status;
}

static int play_lru(const struct policy_run *run, struct tally *tally)
{
    const struct recording *recording = run->recording;
    struct list *links = calloc(recording->object_count, sizeof(*links));
    if (!links)
        return -ENOMEM;
    struct list by_age;
    list_init(&by_age);
    uint64_t room = run->capacity;
    for (size_t i = 0; i < recording->request_count; i++) {
        uint32_t object = recording->requests[i];
        bool hit = links[object].next != NULL;
        count(run, i, hit, tally);
        uint64_t needed = hit ? 0 : room_for(run, object);
        if (needed > run->capacity)
            continue;
        if (hit)
            list_remove(&links[object]);
        for (struct list *oldest; room < needed && (oldest = list_pop(&by_age));) {
            room += room_for(run, oldest - links);
            oldest->next = NULL;
        }
        room -= needed;
        list_append(&by_age, &links[object]);
    }
    free(links);
    return 0;
}

/* The resident objects, in a heap with the one needed last on top. */
struct belady {
    uint32_t *next_use; /* for each request, the next for the same object */
    struct belady_object {
        uint32_t due;
        uint32_t place; /* in the heap, from 1; 0 if not resident */
    } * objects;
    uint32_t *heap;
    size_t resident;
};

static void heap_put(struct belady *belady, size_t place, uint32_t object)
{
    belady->heap[place] = object;
    belady->objects[object].place = place;
}

static uint32_t due_at(const struct belady *belady, size_t place)
{
    return belady->objects[belady->heap[place]].due;
}

static void heap_raise(struct belady *belady, size_t place, uint32_t object)
{
    for (; place > 1 && due_at(belady, place / 2) < belady->objects[object].due; place /= 2)
        heap_put(belady, place, belady->heap[place / 2]);
    heap_put(belady, place, object);
}

/* The gap at the top sinks to a leaf, and the last member rises from there. */
static uint32_t heap_pop(struct belady *belady)
{
    uint32_t top = belady->heap[1];
    uint32_t last = belady->heap[belady->resident--];
    size_t gap = 1;
    for (size_t child = 2; child <= belady->resident; gap = child, child *= 2) {
        child += child < belady->resident && due_at(belady, child + 1) > due_at(belady, child);
        heap_put(belady, gap, belady->heap[child]);
    }
    heap_raise(belady, gap, last);
    belady->objects[top].place = 0;
    return top;
}

static void run_belady(struct belady *belady, const struct policy_run *run, struct tally *tally)
{
    const struct recording *recording = run->recording;
    for (size_t i = 0; i < recording->object_count; i++)
        belady->objects[i].due = NEVER_AGAIN;
    for (size_t i = recording->request_count; i-- > 0;) {
        belady->next_use[i] = belady->objects[recording->requests[i]].due;
        belady->objects[recording->requests[i]].due = i;
    }

    uint64_t room = run->capacity;
    for (size_t i = 0; i < recording->request_count; i++) {
        uint32_t object = recording->requests[i];
        size_t place = belady->objects[object].place;
        count(run, i, place != 0, tally);
        uint64_t needed = place ? 0 : room_for(run, object);
        if (needed > run->capacity)
            continue;
        while (room < needed)
            room += room_for(run, heap_pop(belady));
        room -= needed;
        belady->objects[object].due = belady->next_use[i];
        heap_raise(belady, place ? place : ++belady->resident, object);
    }
}

static int play_belady(const struct policy_run *run, struct tally *tally)
{
    struct belady belady = {
        .next_use = calloc(run->recording->request_count, sizeof(*belady.next_use)),
        .objects = calloc(run->recording->object_count, sizeof(*belady.objects)),
        .heap = calloc(run->recording->object_count + 1, sizeof(*belady.heap)),
    };
    int status = belady.next_use && belady.objects && belady.heap ? 0 : -ENOMEM;
    if (status == 0)
        run_belady(&belady, run, tally);
    free(belady.next_use);
    free(belady.objects);
    free(belady.heap);
    return status;
}

static const struct {
    const char *name;
    int (*play)(const struct policy_run *run, struct tally *tally);
} policies[POLICY_COUNT] = {
    [POLICY_LFU] = {"lfu", play_lfu},
    [POLICY_LRU] = {"lru", play_lru},
    [POLICY_BELADY] = {"belady", play_belady},
};

const char *policy_name(enum policy policy)
{
    return policies[policy].name;
}

int policy_play(enum policy policy, const struct policy_run *run, struct policy_result *result)
{
    struct tally tally = {.unpaid = calloc(run->recording->object_count, sizeof(*tally.unpaid))};
    int status = tally.unpaid ? policies[policy].play(run, &tally) : -ENOMEM;
    free(tally.unpaid);
    *result = tally.result;
    return status;
}

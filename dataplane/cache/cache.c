#include "dataplane/cache/cache.h"

#include <rte_rcu_qsbr.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/races.h"
#include "dataplane/base/random.h"

#define LETTER_BURST 32
#define BURSTS_PER_POLL 8
#define ORPHAN_BUDGET 64
/* How long a quiescent point is put off for the sake of unsecured pins. */
#define LONGEST_READ (4 * MILLISECOND)
#define SWEEP_INTERVAL (50 * MILLISECOND)

int cache_init(struct cache *cache, struct store *store, unsigned worker)
{
    cache->store = store;
    cache->shard = &store->shards[worker];
    cache->mailbox = &store->mailboxes[worker];
    cache->worker = worker;
    cache->worker_count = store->params.worker_count;
    for (unsigned i = 0; i < WAITER_BUCKETS; i++)
        list_init(&cache->waiters[i]);
    return pins_init(&cache->pins, store->params.max_pins);
}

void cache_release(struct cache *cache)
{
    pins_release(&cache->pins);
    bytes_release(&cache->outdated.digests.bytes);
}

void cache_go_online(struct cache *cache)
{
    rte_rcu_qsbr_thread_online(cache->store->rcu, cache->worker);
}

void cache_go_offline(struct cache *cache)
{
    pins_secure(&cache->pins);
    races_release(cache->store->rcu);
    rte_rcu_qsbr_thread_offline(cache->store->rcu, cache->worker);
}

void cache_find_bulk(const struct cache *cache, const uint64_t *digests, unsigned count,
                     struct object **chains)
{
    if (cache->worker_count == 1 && count > 1) {
        index_find_bulk(&cache->shard->index, digests, count, chains);
        return;
    }
    for (uint64_t left = (1ULL << count) - 1; left;) {
        const struct shard *shard = cache_shard_of(cache, digests[__builtin_ctzll(left)]);
        uint64_t group[INDEX_BULK];
        struct object *found[INDEX_BULK];
        unsigned places[INDEX_BULK];
        unsigned size = 0;
        for (uint64_t rest = left; rest; rest &= rest - 1) {
            unsigned i = __builtin_ctzll(rest);
            if (cache_shard_of(cache, digests[i]) == shard) {
                places[size] = i;
                group[size++] = digests[i];
                left &= ~(1ULL << i);
            }
        }
        if (size == 1)
            found[0] = index_find(&shard->index, group[0]);
        else
            index_find_bulk(&shard->index, group, size, found);
        for (unsigned i = 0; i < size; i++)
            chains[places[i]] = found[i];
    }
}

uint64_t cache_quota_for(const struct cache *cache, const struct key *key)
{
    const struct shard *shard = cache_shard_of(cache, key->digest);
    return counter_read(&partitions_usage(shard->partitions, key->tenant)->quota);
}

static struct list *waiters_of(struct cache *cache, const void *body)
{
    return &cache->waiters[random_mix((uintptr_t)body) % WAITER_BUCKETS];
}

static void send_wake(struct cache *cache, unsigned worker, const struct body *body)
{
    mail_send(cache->mailbox, worker, &(struct letter){.kind = LETTER_WAKE, .seen = body});
}

void cache_watch(struct cache *cache, struct waiter *waiter, struct body *body, uint32_t changes)
{
    list_remove(&waiter->link);
    list_append(waiters_of(cache, body), &waiter->link);
    waiter->body = body;
    /* Sequentially consistent, here and in cache_announce: it sees our bit, or we see its count. */
    __atomic_fetch_or(&body->watchers, 1ULL << cache->worker, __ATOMIC_SEQ_CST);
    if (__atomic_load_n(&body->changes, __ATOMIC_SEQ_CST) != changes)
        send_wake(cache, cache->worker, body);
}

void cache_announce(struct cache *cache, struct body *body)
{
    __atomic_add_fetch(&body->changes, 1, __ATOMIC_SEQ_CST); /* see cache_watch */
    for (uint64_t rest = __atomic_exchange_n(&body->watchers, 0, __ATOMIC_SEQ_CST); rest;
         rest &= rest - 1)
        send_wake(cache, __builtin_ctzll(rest), body);
}

static void wake_waiters(struct cache *cache, const void *body)
{
    struct list woken;
    list_init(&woken);
    struct list *bucket = waiters_of(cache, body);
    list_for_each_safe(link, bucket) {
        if (CONTAINER_OF(link, struct waiter, link)->body == body) {
            list_remove(link);
            list_append(&woken, link);
        }
    }
    for (struct list *link; (link = list_pop(&woken));) {
        struct waiter *waiter = CONTAINER_OF(link, struct waiter, link);
        waiter->wake(waiter);
    }
}

static void obey(struct cache *cache, const struct letter *letter)
{
    struct shard *shard = cache->shard;
    switch ((enum letter_kind)letter->kind) {
    case LETTER_CLAIM:
        shard_claim(shard, letter->object, letter->seen);
        cache_announce(cache, letter->object->body);
        break;
    case LETTER_PUBLISH:
        shard_publish(shard, letter->object, letter->time);
        break;
    case LETTER_REPLACE:
        shard_replace(shard, letter->object, letter->other, letter->time);
        break;
    case LETTER_RESIZE:
        shard_resize(shard, letter->object);
        break;
    case LETTER_REMOVE:
        shard_remove(shard, letter->object);
        if (letter->object->kind == OBJECT_CLAIM)
            cache_announce(cache, letter->object->body);
        break;
    case LETTER_INVALIDATE:
        shard_invalidate(shard, letter->tenant, letter->digest, letter->time);
        break;
    case LETTER_PRESSURE:
        shard_relieve(shard, letter->tenant, letter->bytes, clock_now());
        break;
    case LETTER_WAKE:
        wake_waiters(cache, letter->seen);
        break;
    }
}

/* The letter's objects are borrowed. */
static void tell_owner(struct cache *cache, uint64_t digest, struct letter letter)
{
    unsigned owner = key_shard(digest, cache->worker_count);
    if (owner == cache->worker) {
        obey(cache, &letter);
        return;
    }
    if (letter.object)
        object_retain(letter.object);
    if (letter.other)
        object_retain(letter.other);
    mail_send(cache->mailbox, owner, &letter);
}

void cache_claim(struct cache *cache, struct object *claim, const struct object *seen)
{
    tell_owner(cache, claim->node.digest,
               (struct letter){.kind = LETTER_CLAIM, .object = claim, .seen = seen});
}

void cache_publish(struct cache *cache, struct object *object, uint64_t began)
{
    tell_owner(cache, object->node.digest,
               (struct letter){.kind = LETTER_PUBLISH, .object = object, .time = began});
}

void cache_replace(struct cache *cache, struct object *object, struct object *old, uint64_t began)
{
    tell_owner(
        cache, object->node.digest,
        (struct letter){.kind = LETTER_REPLACE, .object = object, .other = old, .time = began});
}

void cache_resize(struct cache *cache, struct object *object)
{
    tell_owner(cache, object->node.digest,
               (struct letter){.kind = LETTER_RESIZE, .object = object});
}

void cache_remove(struct cache *cache, struct object *object)
{
    tell_owner(cache, object->node.digest,
               (struct letter){.kind = LETTER_REMOVE, .object = object});
}

void cache_invalidate(struct cache *cache, const struct key *key, uint64_t time)
{
    outdated_note(&cache->outdated, key->url);
    for (struct object *object = cache_find(cache, key->digest); object;
         object = object_next(object))
        if (object_listing(object) == OBJECT_LISTED && object->tenant == key->tenant)
            object_invalidate(object);
    tell_owner(
        cache, key->digest,
        (struct letter){
            .kind = LETTER_INVALIDATE, .tenant = key->tenant, .digest = key->digest, .time = time});
}

void cache_report_pressure(struct cache *cache, const struct key *key, uint64_t bytes)
{
    counter_increment(&cache->counters.cache_arena_full);
    cache->next_sweep = 0; /* our own pins may be what holds the memory */
    tell_owner(cache, key->digest,
               (struct letter){.kind = LETTER_PRESSURE, .tenant = key->tenant, .bytes = bytes});
}

uint64_t cache_new_version(struct cache *cache)
{
    return ++cache->versions_made * MAX_WORKERS + cache->worker;
}

static void clear_orphans(struct cache *cache, const struct orphans *first)
{
    struct orphans orphans = *first; /* removing may add to the queue, and move it */
    uint64_t end = MIN_OF(orphans.count, cache->orphans_cleared + ORPHAN_BUDGET);
    for (; cache->orphans_cleared < end; cache->orphans_cleared++) {
        struct slice_name name;
        struct key key = key_of_slice(&cache->store->secret, orphans.tenant, orphans.version,
                                      cache->orphans_cleared, &name);
        for (struct object *object = cache_find(cache, key.digest); object;
             object = object_next(object))
            if (object_answers(object, &key) && object->kind == OBJECT_PART)
                cache_remove(cache, object);
    }
    if (end == orphans.count) {
        fifo_pop(&cache->shard->orphans);
        cache->orphans_cleared = 0;
    }
}

static unsigned read_mail(struct cache *cache)
{
    struct letter letters[LETTER_BURST];
    unsigned total = 0;
    for (unsigned burst = 0, count; burst < BURSTS_PER_POLL; burst++, total += count) {
        count = mail_receive(cache->mailbox, letters, LETTER_BURST);
        if (count == 0)
            break;
        for (unsigned i = 0; i < count; i++) {
            obey(cache, &letters[i]);
            object_release(letters[i].object);
            object_release(letters[i].other);
        }
    }
    return total;
}

unsigned cache_poll(struct cache *cache, uint64_t now)
{
    if (now >= cache->next_quiescence || list_is_empty(&cache->pins.unsecured)) {
        cache->next_quiescence = now + LONGEST_READ;
        pins_secure(&cache->pins);
        races_release(cache->store->rcu);
        rte_rcu_qsbr_quiescent(cache->store->rcu, cache->worker);
    }
    index_reclaim(&cache->shard->index);

    unsigned work = read_mail(cache) + shard_work(cache->shard);
    if (cache->shard->orphans.count > 0) {
        clear_orphans(cache, fifo_peek(&cache->shard->orphans));
        work++;
    }
    if (now >= cache->next_sweep) {
        cache->next_sweep = now + SWEEP_INTERVAL;
        pins_sweep(&cache->pins);
        counter_set(&cache->counters.cache_pins, cache->pins.pool.in_use);
    }
    return work;
}

void cache_flush(struct cache *cache)
{
    const struct store_params *params = &cache->store->params;
    for (uint64_t rest = mail_flush(cache->mailbox); rest && params->wake; rest &= rest - 1)
        params->wake(params->wake_context, __builtin_ctzll(rest));
}

bool cache_is_unsettled(const struct cache *cache)
{
    return cache->shard->index.retired.count > 0 || cache->mailbox->backlogged;
}

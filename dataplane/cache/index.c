#include "dataplane/cache/index.h"

#include <stdio.h>

#include <rte_hash.h>
#include <rte_rcu_qsbr.h>

#include "dataplane/base/races.h"

#define RECLAIM_BUDGET 256
#define NO_POSITION (-1)

/*
 * rte_hash has a defer queue of its own, but chain members need one too, and this one costs no
 * memory for each entry of the table.
 */
struct retired {
    struct object *object;
    uint64_t token;
    int32_t position; /* of the table entry that went with it */
};

static uint32_t signature(const void *digest, uint32_t length UNUSED, uint32_t seed UNUSED)
{
    return (uint32_t) * (const uint64_t *)digest;
}

static int digests_differ(const void *a, const void *b, size_t length UNUSED)
{
    return *(const uint64_t *)a != *(const uint64_t *)b;
}

uint64_t index_memory_needed(uint32_t capacity)
{
    /* A key and its value; then a share of a bucket and of the ring of free slots. */
    return capacity * 16ULL + rte_align32pow2(capacity + 1) * (8ULL + 4) + 64 * KIB;
}

int index_init(struct index *index, uint32_t capacity, struct rte_rcu_qsbr *rcu, int numa_node,
               struct error *error)
{
    char name[RTE_HASH_NAMESIZE];
    snprintf(name, sizeof(name), "ix%p", (void *)index);
    struct rte_hash_parameters parameters = {
        .name = name,
        .entries = capacity,
        .key_len = sizeof(uint64_t),
        .hash_func = signature,
        .socket_id = numa_node,
        .extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF,
    };
    *index = (struct index){.capacity = capacity, .rcu = rcu, .retired = FIFO_OF(struct retired)};
    index->table = rte_hash_create(&parameters);
    if (!index->table) {
        parameters.socket_id = SOCKET_ID_ANY; /* the worker's own node is full */
        index->table = rte_hash_create(&parameters);
    }
    if (!index->table)
        return error_set(error, -ENOMEM,
                         "too little memory for an index of %u objects; lower cache.objects or "
                         "raise vm.nr_hugepages",
                         capacity);
    rte_hash_set_cmp_func(index->table, digests_differ);
    return 0;
}

void index_release(struct index *index)
{
    const void *key;
    void *chain;
    for (uint32_t at = 0; index->table && rte_hash_iterate(index->table, &key, &chain, &at) >= 0;) {
        for (struct object *object = chain, *next; object; object = next) {
            next = object->next;
            object_release(object);
        }
    }
    for (struct retired *retired; (retired = fifo_peek(&index->retired)); fifo_pop(&index->retired))
        object_release(retired->object);
    fifo_release(&index->retired);
    rte_hash_free(index->table);
}

struct object *index_find(const struct index *index, uint64_t digest)
{
    void *chain;
    int position = rte_hash_lookup_with_hash_data(index->table, &digest, (uint32_t)digest, &chain);
    return position < 0 ? NULL : chain;
}

void index_find_bulk(const struct index *index, const uint64_t *digests, unsigned count,
                     struct object **chains)
{
    const void *keys[INDEX_BULK];
    hash_sig_t signatures[INDEX_BULK];
    for (unsigned i = 0; i < count; i++) {
        keys[i] = &digests[i];
        signatures[i] = (uint32_t)digests[i];
    }
    uint64_t found = 0;
    rte_hash_lookup_with_hash_bulk_data(index->table, keys, signatures, count, &found,
                                        (void **)chains);
    for (unsigned i = 0; i < count; i++)
        if (!(found >> i & 1))
            chains[i] = NULL;
}

struct object *index_chain_at(const struct index *index, uint32_t position)
{
    void *key;
    if (rte_hash_get_key_with_position(index->table, (int32_t)position, &key) != 0)
        return NULL;
    return index_find(index, *(const uint64_t *)key);
}

static int set_chain(struct index *index, uint64_t digest, struct object *chain)
{
    return rte_hash_add_key_with_hash_data(index->table, &digest, (uint32_t)digest, chain);
}

int index_add(struct index *index, struct object *object)
{
    /* Release, both: a reader that sees the object listed sees all of it. */
    __atomic_store_n(&object->next, index_find(index, object->node.digest), __ATOMIC_RELEASE);
    object->was_listed = true;
    __atomic_store_n(&object->listing, OBJECT_LISTED, __ATOMIC_RELEASE);
    if (set_chain(index, object->node.digest, object) < 0) {
        __atomic_store_n(&object->listing, OBJECT_DELISTED, __ATOMIC_RELEASE);
        return -ENOSPC;
    }
    object_retain(object);
    return 0;
}

void index_remove(struct index *index, struct object *object)
{
    uint64_t digest = object->node.digest;
    struct retired retired = {.object = object, .position = NO_POSITION};
    struct object *before = index_find(index, digest);

    /* The object keeps its own link, so a reader that stands on it still finds the rest. */
    __atomic_store_n(&object->listing, OBJECT_DELISTED, __ATOMIC_RELEASE); /* as in index_add */
    if (before != object) {
        while (before->next != object)
            before = before->next;
        __atomic_store_n(&before->next, object->next, __ATOMIC_RELEASE); /* as in index_add */
    } else if (object->next) {
        set_chain(index, digest, object->next);
    } else {
        retired.position = rte_hash_del_key_with_hash(index->table, &digest, (uint32_t)digest);
    }
    fifo_push(&index->retired, &retired);
}

void index_reclaim(struct index *index)
{
    struct fifo *queue = &index->retired;
    if (index->stamped < queue->count) {
        uint64_t token = rte_rcu_qsbr_start(index->rcu);
        for (; index->stamped < queue->count; index->stamped++)
            ((struct retired *)fifo_at(queue, index->stamped))->token = token;
    }
    for (unsigned budget = RECLAIM_BUDGET; budget > 0 && queue->count > 0; budget--) {
        struct retired *retired = fifo_peek(queue);
        races_ignore_begin(); /* DPDK caches the answer in a field that it reads plainly */
        bool unseen = rte_rcu_qsbr_check(index->rcu, retired->token, false);
        races_ignore_end();
        if (!unseen)
            break;
        races_acquire(index->rcu);
        if (retired->position >= 0)
            rte_hash_free_key_with_position(index->table, retired->position);
        object_release(retired->object);
        fifo_pop(queue);
        index->stamped--;
    }
}

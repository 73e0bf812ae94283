#include "dataplane/sweep.h"

#include "dataplane/cache/idle.h"
#include "dataplane/state.h"

#define SCAN_BUDGET 128

static void examine(struct sweep *sweep, struct shard *shard, struct object *object, uint64_t now)
{
    struct sweep_tenant *tenant = &sweep->tenants[object->tenant];
    /* A head waits a round for its slices, which would otherwise go with it uncounted. */
    uint64_t grace = object->kind == OBJECT_SLICED ? sweep->round + tenant->lead : 0;
    bool is_idle = idle_time(object, now) >= tenant->idle + grace;
    /* A reload that shortened the idle time has left stamps too far ahead. */
    if (idle_ticks(object, now + tenant->lead) < 0 ||
        (is_idle && object_progress(object).state == BODY_FILLING)) {
        idle_stamp(object, (int64_t)(now + tenant->lead));
    } else if (is_idle) {
        /* Relaxed, both: the errand's own count orders them before the control core's reading. */
        __atomic_add_fetch(&tenant->objects, 1, __ATOMIC_RELAXED);
        __atomic_add_fetch(&tenant->bytes, lfu_size(&object->node), __ATOMIC_RELAXED);
        shard_remove(shard, object);
    }
}

enum errand_result sweep_step(struct errand *errand, struct worker *worker, bool is_first)
{
    struct sweep *sweep = CONTAINER_OF(errand, struct sweep, errand);
    struct sweep_cursor *cursor = &sweep->cursors[worker->index];
    struct shard *shard = worker->cache->shard;
    uint64_t now = clock_now(); /* the turn's time may be older than other workers' stamps */
    if (is_first)
        cursor->left = sweep->length;
    for (unsigned budget = SCAN_BUDGET; budget > 0 && cursor->left > 0; budget--, cursor->left--) {
        for (struct object *object = index_chain_at(&shard->index, cursor->position); object;
             object = object->next)
            if (object->kind != OBJECT_CLAIM && sweep->tenants[object->tenant].idle)
                examine(sweep, shard, object, now);
        if (++cursor->position == shard->index.capacity)
            cursor->position = 0;
    }
    return cursor->left > 0 ? ERRAND_MORE : ERRAND_DONE;
}

uint32_t sweep_round_length(const struct dataplane *dataplane)
{
    return dataplane->store->shards[0].index.capacity;
}

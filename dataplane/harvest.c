#include "dataplane/harvest.h"

#include "dataplane/http/syntax.h"
#include "dataplane/state.h"

/* Below worker_scan's, so as not to overtake a reload that is removing what it has outdated. */
#define SCAN_BUDGET 128
/* What a batch keeps from being freed must be small beside an arena's slack. */
#define BATCH_BYTES (4 * MIB)
#define BATCH_OBJECTS 4096

/* A host that has moved leaves objects behind, which no purge of a URL reaches any more. */
static bool is_reachable(const struct tenants *tenants, const struct object *object)
{
    struct span url = object_url(object);
    return tenants_find(tenants, http_take_until(&url, "/")) == object->tenant;
}

static bool is_ripe(const struct harvest *harvest, const struct worker *worker,
                    const struct object *object)
{
    if (object->kind == OBJECT_CLAIM || (object->kind == OBJECT_PART) != harvest->picks_slices ||
        !object_is_current(object) || object_progress(object).state != BODY_COMPLETE)
        return false;
    return harvest->picks_slices || is_reachable(worker->server->tenants, object);
}

static void reverse_from(struct fifo *batch, size_t first)
{
    for (size_t end = batch->count; first + 1 < end; first++, end--) {
        struct picked *early = fifo_at(batch, first);
        struct picked *late = fifo_at(batch, end - 1);
        struct picked swapped = *early;
        *early = *late;
        *late = swapped;
    }
}

static void pick_chain(struct harvest *harvest, const struct worker *worker, struct object *chain)
{
    struct harvest_part *part = &harvest->parts[worker->index];
    const struct partitions *partitions = worker->cache->shard->partitions;
    size_t first = part->batch.count;
    for (struct object *object = chain; object; object = object->next) {
        if (!is_ripe(harvest, worker, object))
            continue;
        double heat = partitions_heat(partitions, object->tenant, &object->node);
        fifo_push(&part->batch, &(struct picked){object_retain(object), heat});
        part->bytes += lfu_size(&object->node);
        part->saw_sliced |= object->kind == OBJECT_SLICED;
    }
    reverse_from(&part->batch, first);
}

static enum errand_result pick(struct errand *errand, struct worker *worker, bool is_first)
{
    if (is_first) /* this call is out of turn; see SCAN_BUDGET */
        return ERRAND_MORE;
    struct harvest *harvest = CONTAINER_OF(errand, struct harvest, errand);
    struct harvest_part *part = &harvest->parts[worker->index];
    const struct index *index = &worker->cache->shard->index;
    for (size_t limit = part->batch.count + SCAN_BUDGET, i = 0;
         i < SCAN_BUDGET && part->batch.count < limit; i++) {
        part->is_over = part->position == index->capacity;
        if (part->is_over || part->bytes >= BATCH_BYTES || part->batch.count >= BATCH_OBJECTS)
            return ERRAND_DONE;
        pick_chain(harvest, worker, index_chain_at(index, part->position++));
    }
    return ERRAND_MORE;
}

void harvest_init(struct harvest *harvest, const struct dataplane *dataplane)
{
    *harvest =
        (struct harvest){.errand.step = pick, .part_count = dataplane->settings->worker_count};
    for (unsigned i = 0; i < harvest->part_count; i++)
        harvest->parts[i].batch = FIFO_OF(struct picked);
}

void harvest_clear(struct harvest *harvest)
{
    for (unsigned i = 0; i < harvest->part_count; i++) {
        struct harvest_part *part = &harvest->parts[i];
        for (struct picked *picked; (picked = fifo_peek(&part->batch)); fifo_pop(&part->batch))
            object_release(picked->object);
        part->bytes = 0;
    }
}

bool harvest_goes_on(struct harvest *harvest)
{
    bool saw_sliced = false;
    for (unsigned i = 0; i < harvest->part_count; i++) {
        if (!harvest->parts[i].is_over)
            return true;
        saw_sliced |= harvest->parts[i].saw_sliced;
    }
    if (harvest->picks_slices || !saw_sliced)
        return false;
    harvest->picks_slices = true;
    for (unsigned i = 0; i < harvest->part_count; i++) {
        harvest->parts[i].position = 0;
        harvest->parts[i].is_over = false;
    }
    return true;
}

void harvest_release(struct harvest *harvest)
{
    harvest_clear(harvest);
    for (unsigned i = 0; i < harvest->part_count; i++)
        fifo_release(&harvest->parts[i].batch);
}

static struct outdated *outdated_of(const struct dataplane *dataplane, unsigned worker)
{
    return &store_cache(dataplane->store, worker)->outdated;
}

void gleaning_enable(struct dataplane *dataplane)
{
    for (unsigned i = 0; i < dataplane->store->params.worker_count; i++)
        outdated_of(dataplane, i)->is_kept = true;
}

bool gleaning_is_due(const struct dataplane *dataplane)
{
    for (unsigned i = 0; i < dataplane->store->params.worker_count; i++)
        if (counter_read(&outdated_of(dataplane, i)->count) > 0)
            return true;
    return false;
}

static enum errand_result glean(struct errand *errand, struct worker *worker, bool is_first UNUSED)
{
    struct gleaning *gleaning = CONTAINER_OF(errand, struct gleaning, errand);
    gleaning->digests[worker->index] = outdated_take(&worker->cache->outdated);
    return ERRAND_DONE;
}

void gleaning_init(struct gleaning *gleaning)
{
    *gleaning = (struct gleaning){.errand.step = glean};
}

void gleaning_run(struct gleaning *gleaning, struct dataplane *dataplane)
{
    for (unsigned i = 0; i < dataplane->store->params.worker_count; i++)
        gleaning->digests[i] = outdated_take(outdated_of(dataplane, i));
}

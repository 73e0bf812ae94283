#include "dataplane/inspection.h"

#include "dataplane/cache/tally.h"
#include "dataplane/state.h"

static bool is_response(const struct object *object)
{
    return object_is_current(object) &&
           (object->kind == OBJECT_WHOLE || object->kind == OBJECT_SLICED);
}

/* The LFU knows of requests before an eviction or a restart, but counts a head once a slice. */
static double heat_of(const struct shard *shard, const struct object *object)
{
    double requests = 1 + (double)tally_hits(&object->node.tally);
    if (object->kind == OBJECT_SLICED)
        return requests;
    double remembered = partitions_heat(shard->partitions, object->tenant, &object->node);
    return MAX_OF(requests, remembered);
}

static struct sighting sight(struct object *object, double heat)
{
    return (struct sighting){.object = object_retain(object),
                             .heat = heat,
                             .size = lfu_size(&object->node),
                             .length = object_length(object),
                             .is_filling = object_progress(object).state == BODY_FILLING};
}

static void release_all(struct sighting *sightings, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        object_release(sightings[i].object);
}

static enum errand_result inspect(struct errand *errand, struct worker *worker,
                                  bool is_first UNUSED)
{
    struct inspection *inspection = CONTAINER_OF(errand, struct inspection, errand);
    const struct key *key = &inspection->key;
    struct cache *cache = worker->cache;
    if (cache_shard_of(cache, key->digest) != cache->shard)
        return ERRAND_DONE;
    inspection->cause = hints_get_cause(cache->store->hints, key->digest, worker->wheel.now);
    inspection->quota = cache_quota_for(cache, key);
    for (struct object *object = cache_find(cache, key->digest); object; object = object->next) {
        if (object->tenant != key->tenant || !span_equals(object_url(object), key->url))
            continue;
        inspection->is_being_fetched |= object->kind == OBJECT_CLAIM;
        if (is_response(object) && inspection->count < INSPECTION_VARIANTS)
            inspection->sightings[inspection->count++] =
                sight(object, heat_of(cache->shard, object));
    }
    return ERRAND_DONE;
}

int inspection_init(struct inspection *inspection, const struct dataplane *dataplane,
                    const char *url, struct error *error)
{
    size_t room = 2 * (strlen(url) + 1);
    *inspection = (struct inspection){.errand.step = inspect, .text = malloc(room)};
    if (!inspection->text)
        return error_set(error, -ENOMEM, "out of memory");
    struct text text = text_in(inspection->text, room);
    struct http_target target;
    int result = dataplane_key_of(dataplane, span_of(url), &target, &text, &inspection->key, error);
    if (result < 0)
        return result;
    text_add(&text, target.path);
    inspection->path = span_after(text_span(&text), inspection->key.url.length);
    inspection->is_never_cached =
        tenant_never_caches(tenants_get(dataplane->tenants, inspection->key.tenant), target.path);
    return 0;
}

void inspection_release(struct inspection *inspection)
{
    release_all(inspection->sightings, inspection->count);
    free(inspection->text);
}

/* One worker's hottest so far: a heap with the coldest on top, in its part of `sightings`. */
struct ranking_part {
    _Alignas(CACHE_LINE) const struct ranking *ranking;
    struct sighting *heap;
    unsigned count;
    uint32_t position; /* in the shard's index */
};

static void push(struct ranking_part *part, struct sighting added)
{
    unsigned at = part->count++;
    for (; at > 0 && part->heap[(at - 1) / 2].heat > added.heat; at = (at - 1) / 2)
        part->heap[at] = part->heap[(at - 1) / 2];
    part->heap[at] = added;
}

static void replace_coldest(struct ranking_part *part, struct sighting added)
{
    object_release(part->heap[0].object);
    unsigned at = 0;
    for (unsigned child; (child = 2 * at + 1) < part->count; at = child) {
        child += child + 1 < part->count && part->heap[child + 1].heat < part->heap[child].heat;
        if (part->heap[child].heat >= added.heat)
            break;
        part->heap[at] = part->heap[child];
    }
    part->heap[at] = added;
}

static void consider(void *context, struct shard *shard, struct object *object)
{
    struct ranking_part *part = context;
    const struct ranking *ranking = part->ranking;
    if (!is_response(object) || (ranking->tenant >= 0 && object->tenant != ranking->tenant))
        return;
    double heat = heat_of(shard, object);
    if (heat < ranking->least_heat)
        return;
    if (part->count < ranking->limit)
        push(part, sight(object, heat));
    else if (heat > part->heap[0].heat)
        replace_coldest(part, sight(object, heat));
}

static enum errand_result rank(struct errand *errand, struct worker *worker, bool is_first UNUSED)
{
    const struct ranking *ranking = CONTAINER_OF(errand, struct ranking, errand);
    struct ranking_part *part = &ranking->parts[worker->index];
    return worker_scan(worker, &part->position, consider, part);
}

int ranking_init(struct ranking *ranking, const struct dataplane *dataplane, int tenant,
                 unsigned limit, double least_heat, struct error *error)
{
    unsigned workers = dataplane->settings->worker_count;
    *ranking = (struct ranking){
        .errand.step = rank,
        .tenant = tenant < 0 ? -1 : dataplane->settings->tenants[tenant].id,
        .limit = limit,
        .least_heat = least_heat,
        .parts = aligned_alloc(CACHE_LINE, workers * sizeof(struct ranking_part)),
        .part_count = workers,
        .sightings = calloc((size_t)workers * limit, sizeof(struct sighting)),
    };
    if (!ranking->parts || !ranking->sightings)
        return error_set(error, -ENOMEM, "out of memory");
    for (unsigned index = 0; index < workers; index++)
        ranking->parts[index] =
            (struct ranking_part){ranking, .heap = &ranking->sightings[(size_t)index * limit]};
    return 0;
}

static int hotter_first(const void *a, const void *b)
{
    double first = ((const struct sighting *)a)->heat;
    double second = ((const struct sighting *)b)->heat;
    return (first < second) - (first > second);
}

void ranking_finish(struct ranking *ranking)
{
    for (unsigned index = 0; index < ranking->part_count; index++) {
        const struct ranking_part *part = &ranking->parts[index];
        memmove(&ranking->sightings[ranking->count], part->heap, part->count * sizeof(*part->heap));
        ranking->count += part->count;
    }
    qsort(ranking->sightings, ranking->count, sizeof(*ranking->sightings), hotter_first);
}

void ranking_release(struct ranking *ranking)
{
    release_all(ranking->sightings, ranking->count);
    free(ranking->sightings);
    free(ranking->parts);
}

#include "tools/sim/lifetime/workload.h"

#include <math.h>
#include <stdlib.h>

#include "dataplane/base/bytes.h"
#include "tools/sim/reading.h"
#include "tools/workload/zipf.h"

#define POPULARITY_EXPONENT 0.8
#define QUICKEST_ORIGIN (10.0 * MILLISECOND)
#define SLOWEST_ORIGIN (1000.0 * MILLISECOND)

/* A request whose route is still known by a key. */
struct keyed_request {
    uint64_t key;
    uint64_t time;
};

static size_t count_in(const struct bytes *list)
{
    return list->length / sizeof(struct keyed_request);
}

static int add(struct bytes *list, struct keyed_request request, struct error *error)
{
    if (count_in(list) == CHANGING_MAX_REQUESTS ||
        bytes_add(list, (struct span){(const char *)&request, sizeof(request)}) < 0)
        return error_set(error, -ENOMEM, "no room for more than %zu requests: use --limit",
                         count_in(list));
    return 0;
}

static int draw_requests(struct bytes *list, const struct changing_params *params,
                         struct random *random, struct error *error)
{
    struct zipf popularity = zipf_make(POPULARITY_EXPONENT, params->routes);
    int result = 0;
    for (double time = 0;
         result == 0 && time < (double)params->duration && count_in(list) < params->limit;
         time -= log1p(-random_unit(random)) / params->rate * SECOND)
        result = add(list, (struct keyed_request){zipf_draw(&popularity, random), (uint64_t)time},
                     error);
    return result;
}

static int read_requests(struct bytes *list, const struct changing_params *params,
                         struct error *error)
{
    struct reading reading;
    if (reading_open(&reading, params->trace, error) < 0)
        return -EIO;
    const struct trace_request *request = &reading.request;
    while (count_in(list) < params->limit && reading_next(&reading))
        if (trace_is_cacheable(request))
            reading.result =
                add(list, (struct keyed_request){request->digest, request->time}, error);
    return reading_close(&reading, "berth-sim lifetime");
}

static int compare_keys(const void *a, const void *b)
{
    uint64_t first = *(const uint64_t *)a, second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

/* Numbers the routes in the order of their keys. */
static bool index_requests(struct changing_workload *workload, const struct keyed_request *keyed,
                           size_t count)
{
    uint64_t *keys = calloc(count, sizeof(*keys));
    workload->requests = calloc(count, sizeof(*workload->requests));
    if (!keys || !workload->requests) {
        free(keys);
        return false;
    }
    for (size_t i = 0; i < count; i++)
        keys[i] = keyed[i].key;
    qsort(keys, count, sizeof(*keys), compare_keys);
    size_t distinct = 1;
    for (size_t i = 1; i < count; i++)
        if (keys[i] != keys[distinct - 1])
            keys[distinct++] = keys[i];
    uint64_t time = 0;
    for (size_t i = 0; i < count; i++) {
        const uint64_t *key = bsearch(&keyed[i].key, keys, distinct, sizeof(*keys), compare_keys);
        time = MAX_OF(time, keyed[i].time - MIN_OF(keyed[i].time, keyed[0].time));
        workload->requests[i] = (struct changing_request){time, (uint32_t)(key - keys), 0};
    }
    workload->request_count = count;
    workload->route_count = distinct;
    free(keys);
    return true;
}

/* Each run of routes gets every class once, in random order, so no class is the popular one. */
static void deal_classes(struct changing_workload *workload, unsigned count, struct random *random)
{
    uint8_t deck[CHANGING_MAX_CLASSES];
    for (unsigned i = 0; i < CHANGING_MAX_CLASSES; i++)
        deck[i] = i;
    for (size_t i = 0; i < workload->route_count; i++) {
        unsigned top = i % count, drawn = top + random_below(random, count - top);
        workload->routes[i].change_class = deck[drawn];
        deck[drawn] = deck[top];
        deck[top] = workload->routes[i].change_class;
    }
}

/* Changes come at random times. */
static bool model_origin(struct changing_workload *workload, const struct changing_params *params,
                         struct random *random)
{
    workload->routes = calloc(workload->route_count, sizeof(*workload->routes));
    struct changing_request *latest = calloc(workload->route_count, sizeof(*latest));
    bool has_memory = workload->routes && latest;
    for (size_t i = 0; has_memory && i < workload->route_count; i++) {
        double slowness = pow(SLOWEST_ORIGIN / QUICKEST_ORIGIN, random_unit(random));
        workload->routes[i].origin_time = (uint32_t)(QUICKEST_ORIGIN * slowness);
    }
    if (has_memory)
        deal_classes(workload, params->class_count, random);
    for (size_t i = 0; has_memory && i < workload->request_count; i++) {
        struct changing_request *request = &workload->requests[i], *last = &latest[request->route];
        uint64_t mean = params->classes[workload->routes[request->route].change_class];
        double gap = (double)(request->time - last->time);
        bool has_changed =
            mean == 0 || (mean != NEVER && random_unit(random) >= exp(-gap / (double)mean));
        request->version = last->version + has_changed;
        *last = *request;
    }
    free(latest);
    return has_memory;
}

int changing_make(struct changing_workload *workload, const struct changing_params *params,
                  struct error *error)
{
    *workload = (struct changing_workload){0};
    struct random random = random_seeded(random_mix(params->seed) + 1); /* not the learner's */
    struct bytes list = {0};
    int result = params->trace ? read_requests(&list, params, error)
                               : draw_requests(&list, params, &random, error);
    if (result == 0 && count_in(&list) == 0)
        result = error_set(error, -ENODATA,
                           "there is nothing to cache: no GET was answered 200, 203, 206 or 304");
    else if (result == 0 &&
             (!index_requests(workload, (const struct keyed_request *)list.data, count_in(&list)) ||
              !model_origin(workload, params, &random)))
        result = error_set(error, -ENOMEM, "out of memory: play less, with --limit");
    bytes_release(&list);
    return result;
}

void changing_release(struct changing_workload *workload)
{
    free(workload->requests);
    free(workload->routes);
}

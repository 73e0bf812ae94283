#include "tools/sim/alloc/scenario.h"

#include <math.h>
#include <stdlib.h>

#include "tools/sim/cache/recording.h"

struct scenario *scenario_create(void)
{
    struct scenario *scenario = calloc(1, sizeof(*scenario));
    if (!scenario)
        return NULL;
    scenario->params = (struct allocator_params){.settings = ALLOCATION_DEFAULTS, .slot_bytes = 1};
    scenario->rate = 1000;
    scenario->duration = 600 * 1000000ULL;
    scenario->swap = SCENARIO_NEVER;
    scenario->limit = UINT64_MAX;
    for (unsigned i = 0; i < MAX_TENANTS; i++)
        scenario->tenants[i] = ALLOCATION_TENANT_DEFAULTS;
    return scenario;
}

void scenario_destroy(struct scenario *scenario)
{
    if (scenario)
        free(scenario->recorded);
    free(scenario);
}

/* Appends one tenant's requests, each with its place in the run. */
static int add_recording(struct scenario *scenario, unsigned tenant,
                         const struct recording *recording, struct error *error)
{
    size_t count = recording->request_count;
    if (scenario->sized && !recording->has_sizes)
        return error_set(error, -EINVAL, "%s has no sizes; leave out --slot-bytes",
                         scenario->paths[tenant]);
    struct request *requests =
        reallocarray(scenario->recorded, scenario->recorded_count + count, sizeof(*requests));
    if (!requests)
        return error_set(error, -ENOMEM, "the traces do not fit in memory; use --limit");
    scenario->recorded = requests;
    /* As in the daemon, digests depend on the tenant and on a seed. */
    uint64_t salt = random_mix(scenario->params.settings.seed) + tenant;
    for (size_t i = 0; i < count; i++) {
        const struct recorded_object *object = &recording->objects[recording->requests[i]];
        requests[scenario->recorded_count++] = (struct request){
            .digest = random_mix(object->digest + salt),
            .size = scenario->sized ? MIN_OF(MAX_OF(object->size, 1), UINT32_MAX) : 1,
            .tenant = tenant,
            .place = ((double)i + 0.5) / (double)count,
        };
    }
    return 0;
}

static int load_trace(struct scenario *scenario, unsigned tenant, struct error *error)
{
    struct recording recording = {0};
    int status = recording_load(&recording, &scenario->paths[tenant], 1, scenario->limit, error);
    if (status == 0)
        status = add_recording(scenario, tenant, &recording, error);
    recording_release(&recording);
    return status;
}

static int compare_places(const void *left, const void *right)
{
    const struct request *a = left;
    const struct request *b = right;
    return a->place != b->place ? (a->place > b->place) - (a->place < b->place)
                                : a->tenant - b->tenant;
}

int scenario_load(struct scenario *scenario, struct error *error)
{
    if (!scenario->paths[0])
        return 0;
    for (unsigned tenant = 0; tenant < scenario->params.tenant_count; tenant++) {
        int status = load_trace(scenario, tenant, error);
        if (status < 0)
            return status;
    }
    if (scenario->recorded)
        qsort(scenario->recorded, scenario->recorded_count, sizeof(struct request), compare_places);
    scenario->duration = (uint64_t)ceil((double)scenario->recorded_count * 1e6 / scenario->rate);
    return 0;
}

struct allocator_params scenario_params(const struct scenario *scenario)
{
    struct allocator_params params = scenario->params;
    params.tenants = scenario->tenants;
    return params;
}

uint64_t scenario_requests_before(const struct scenario *scenario, uint64_t time)
{
    double seconds = (double)MIN_OF(time, scenario->duration) / 1e6;
    uint64_t count = (uint64_t)llround(seconds * scenario->rate);
    if (!scenario->recorded)
        return count;
    return time >= scenario->duration ? scenario->recorded_count
                                      : MIN_OF(count, scenario->recorded_count);
}

uint64_t scenario_requests(const struct scenario *scenario)
{
    return scenario_requests_before(scenario, SCENARIO_NEVER);
}

double scenario_price(const struct scenario *scenario, unsigned tenant, double requests,
                      double bytes)
{
    bool by_bytes = scenario->params.settings.objective == ALLOCATION_BYTES;
    return scenario->tenants[tenant].weight * (by_bytes ? bytes : requests);
}

int playback_start(struct playback *playback, const struct scenario *scenario, struct error *error)
{
    *playback = (struct playback){.scenario = scenario,
                                  .swap_at = scenario_requests_before(scenario, scenario->swap)};
    if (scenario->recorded)
        return 0;
    /* The complement keeps the workload's draws apart from the learner's. */
    playback->mix = mix_create(scenario->laws, scenario->params.tenant_count,
                               ~scenario->params.settings.seed, error);
    return playback->mix ? 0 : -EINVAL;
}

struct request playback_next(struct playback *playback)
{
    const struct scenario *scenario = playback->scenario;
    uint64_t number = playback->played++;
    if (scenario->recorded)
        return scenario->recorded[number];
    unsigned count = scenario->params.tenant_count;
    for (unsigned i = 0; number == playback->swap_at && i < count; i++)
        mix_set_tenant(playback->mix, i, &scenario->laws[count - 1 - i]);
    struct mix_request drawn = mix_next(playback->mix);
    return (struct request){
        .digest = drawn.digest, .rank = drawn.rank, .size = 1, .tenant = drawn.tenant};
}

void playback_stop(struct playback *playback)
{
    if (playback->mix)
        mix_destroy(playback->mix);
}

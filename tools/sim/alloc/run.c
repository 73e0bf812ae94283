#include "tools/sim/alloc/run.h"

#include <stdlib.h>
#include <time.h>

#include "tools/sim/alloc/cache.h"

struct runner {
    const struct scenario *scenario;
    struct progress *progress;
    struct playback playback;
    uint64_t warmup_requests;
    struct tenant_cache *cache;
    struct allocator *observer; /* of samples; NULL if nobody learns from them */
    struct costs *measured;     /* each tenant's, after the warm-up */
    struct costs *period;       /* everyone's, or NULL */
};

static int runner_start(struct runner *runner, const uint32_t *slots, struct error *error)
{
    const struct scenario *scenario = runner->scenario;
    runner->warmup_requests = scenario_requests_before(scenario, scenario->warmup);
    runner->cache = tenant_cache_create(scenario, slots);
    if (!runner->cache)
        return error_set(error, -ENOMEM, "the cache does not fit in memory; use fewer --slots");
    return playback_start(&runner->playback, scenario, error);
}

static void runner_stop(struct runner *runner)
{
    playback_stop(&runner->playback);
    tenant_cache_destroy(runner->cache);
}

static void costs_add(struct costs *sum, struct costs more)
{
    sum->traffic += more.traffic;
    sum->nominal += more.nominal;
    sum->perturbation += more.perturbation;
}

static void charge(struct runner *runner, unsigned tenant, struct costs costs)
{
    if (runner->playback.played > runner->warmup_requests)
        costs_add(&runner->measured[tenant], costs);
    if (runner->period)
        costs_add(runner->period, costs);
}

static void sample(struct allocator *allocator, const struct request *request, bool hit)
{
    struct key_sample use = {.digest = request->digest,
                             .size = request->size,
                             .bytes = request->size,
                             .lifetime = UINT32_MAX,
                             .tenant = request->tenant,
                             .hit = hit};
    if ((uint32_t)use.digest < allocator_threshold(allocator, use.tenant))
        allocator_observe(allocator, &use, 1);
}

static int play_until(struct runner *runner, uint64_t time, struct error *error)
{
    uint64_t end = scenario_requests_before(runner->scenario, time);
    while (runner->playback.played < end) {
        struct request request = playback_next(&runner->playback);
        enum outcome outcome = tenant_cache_use(runner->cache, &request);
        if (outcome == OUTCOME_NO_MEMORY)
            return error_set(error, -ENOMEM, "the cache does not fit in memory; use fewer --slots");
        double price = scenario_price(runner->scenario, request.tenant, 1, request.size);
        charge(runner, request.tenant,
               (struct costs){.traffic = price,
                              .nominal = outcome == OUTCOME_MISS ? price : 0,
                              .perturbation = outcome == OUTCOME_REFILL ? price : 0});
        if (runner->observer)
            sample(runner->observer, &request, outcome == OUTCOME_HIT);
        progress_add(runner->progress, 1);
    }
    return 0;
}

int run_fixed(const struct scenario *scenario, const uint32_t *slots, struct costs *costs,
              struct progress *progress, struct error *error)
{
    for (unsigned i = 0; i < scenario->params.tenant_count; i++)
        costs[i] = (struct costs){0};
    struct runner runner = {.scenario = scenario, .progress = progress, .measured = costs};
    int status = runner_start(&runner, slots, error);
    if (status == 0)
        status = play_until(&runner, SCENARIO_NEVER, error);
    runner_stop(&runner);
    return status;
}

static double processor_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void read_slots(const struct allocator *allocator, unsigned count, uint32_t *slots)
{
    for (unsigned i = 0; i < count; i++)
        slots[i] = allocator_slots(allocator, i);
}

static void decide(struct runner *runner, struct allocator *allocator, uint64_t now,
                   struct run *run)
{
    const struct tenant_figures *figures = tenant_cache_figures(runner->cache);
    double began = processor_seconds();
    bool moved = allocator_step(allocator, figures, now);
    double spent = processor_seconds() - began;
    run->steps++;
    run->decision_seconds += spent;
    run->longest_decision = MAX_OF(run->longest_decision, spent);
    for (unsigned i = 0; moved && i < runner->scenario->params.tenant_count; i++) {
        double fetched = tenant_cache_resize(runner->cache, i, allocator_slots(allocator, i));
        double price = scenario_price(runner->scenario, i, fetched, fetched);
        charge(runner, i, (struct costs){.perturbation = price});
    }
}

static int play_steps(struct runner *runner, struct allocator *allocator, struct run *run,
                      struct error *error)
{
    const struct scenario *scenario = runner->scenario;
    uint64_t interval = scenario->params.settings.interval;
    uint64_t intervals = (scenario->duration - 1) / interval + 1;
    uint64_t period_length = (intervals - 1) / RUN_MAX_PERIODS + 1;
    for (uint64_t i = 0; i < intervals; i++) {
        uint64_t now = MIN_OF((i + 1) * interval, scenario->duration);
        struct period *period = &run->periods[i / period_length];
        runner->period = &period->costs;
        int status = play_until(runner, now, error);
        if (status < 0)
            return status;
        if (now < scenario->duration)
            decide(runner, allocator, now, run);
        period->end = (double)now / 1e6;
        read_slots(allocator, scenario->params.tenant_count, period->slots);
        run->period_count = i / period_length + 1;
    }
    for (unsigned i = 0; i < scenario->params.tenant_count; i++)
        costs_add(&run->costs, runner->measured[i]);
    return 0;
}

static int run_with(struct allocator *allocator, const struct scenario *scenario, struct run *run,
                    struct progress *progress, struct error *error)
{
    uint32_t slots[MAX_TENANTS];
    struct costs measured[MAX_TENANTS] = {0};
    struct runner runner = {.scenario = scenario, .progress = progress, .measured = measured};
    if (scenario->params.settings.policy == ALLOCATION_GUIDED_SARSA)
        runner.observer = allocator;
    read_slots(allocator, scenario->params.tenant_count, slots);
    int status = runner_start(&runner, slots, error);
    if (status == 0)
        status = play_steps(&runner, allocator, run, error);
    runner_stop(&runner);
    return status;
}

struct run *run_policy(const struct scenario *scenario, struct progress *progress,
                       struct error *error)
{
    struct allocator_params params = scenario_params(scenario);
    struct allocator *allocator = allocator_create(&params, error);
    if (!allocator)
        return NULL;
    struct run *run = calloc(1, sizeof(*run));
    int status = run ? run_with(allocator, scenario, run, progress, error)
                     : error_set(error, -ENOMEM, "out of memory");
    allocator_destroy(allocator);
    if (status == 0)
        return run;
    free(run);
    return NULL;
}

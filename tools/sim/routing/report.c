#include "tools/sim/routing/report.h"

#include <inttypes.h>

#include "tools/sim/output.h"
#include "tools/sim/plot.h"

static const char *const router_names[] = {
    [MESH_REFERENCE] = "reference", [MESH_PRODUCTION] = "production"};

static unsigned period_count(const struct routing_report *report)
{
    return report->params.requests / MESH_PERIOD;
}

static double median_failures(const struct routing_report *report, enum mesh_router router,
                              unsigned period)
{
    uint64_t seeds_with[MESH_PERIOD + 1] = {0};
    for (uint64_t seed = 0; seed < report->seeds; seed++)
        seeds_with[report->tallies[router][seed][period].failures]++;
    /* Each of the two middle values is the number of counts that lie wholly below it. */
    unsigned middles = 0;
    for (uint64_t failures = 0, seen = 0; failures <= MESH_PERIOD; failures++) {
        seen += seeds_with[failures];
        middles += (seen <= (report->seeds - 1) / 2) + (seen <= report->seeds / 2);
    }
    return middles / 2.0;
}

/* Over all seeds, and the periods in [first, end). */
struct summary {
    struct mesh_tally sum;
    double requests;
};

static struct summary summarise(const struct routing_report *report, enum mesh_router router,
                                unsigned first, unsigned end)
{
    struct summary summary = {.requests = (double)(report->seeds * (end - first) * MESH_PERIOD)};
    for (uint64_t seed = 0; seed < report->seeds; seed++) {
        for (unsigned period = first; period < end; period++) {
            const struct mesh_tally *tally = &report->tallies[router][seed][period];
            summary.sum.failures += tally->failures;
            summary.sum.avoidable += tally->avoidable;
            summary.sum.hits += tally->hits;
            summary.sum.attempts += tally->attempts;
            summary.sum.time += tally->time;
        }
    }
    return summary;
}

static double mean(const struct summary *summary, uint64_t total)
{
    return (double)total / summary->requests;
}

int routing_print_table(const struct routing_report *report, struct error *error)
{
    printf("%" PRIu64 " levels of %d caches, %" PRIu64 " seed%s. Failures are the median of a "
           "hundred requests;\nattempts and milliseconds are the means of one.\n\n%8s",
           report->params.levels, MESH_WIDTH, report->seeds, report->seeds == 1 ? "" : "s", "");
    for (unsigned router = 0; router < MESH_ROUTERS; router++)
        printf("%29s", router_names[router]);
    printf("\nrequests");
    for (unsigned router = 0; router < MESH_ROUTERS; router++)
        printf("%12s%10s%7s", "failures", "attempts", "ms");
    for (unsigned period = 0; period < period_count(report); period++) {
        printf("\n%8u", (period + 1) * MESH_PERIOD);
        for (unsigned router = 0; router < MESH_ROUTERS; router++) {
            struct summary part = summarise(report, router, period, period + 1);
            printf("%12g%10.1f%7.1f", median_failures(report, router, period),
                   mean(&part, part.sum.attempts), mean(&part, part.sum.time) / MILLISECOND);
        }
    }
    printf("\n\n");
    for (unsigned router = 0; router < MESH_ROUTERS; router++) {
        struct summary all = summarise(report, router, 0, period_count(report));
        printf("The %s router failed %" PRIu64 " of %.0f requests; %" PRIu64
               " of those had a route.\n",
               router_names[router], all.sum.failures, all.requests, all.sum.avoidable);
    }
    return output_close(stdout, "-", error);
}

/* Takes over both. NULL if either is. */
static json_t *extended(json_t *array, json_t *value)
{
    if (json_array_append_new(array, value) == 0)
        return array;
    json_decref(array);
    return NULL;
}

static json_t *json_of_router(const struct routing_report *report, enum mesh_router router)
{
    json_t *failures = json_array();
    json_t *attempts = json_array();
    for (unsigned period = 0; period < period_count(report); period++) {
        struct summary part = summarise(report, router, period, period + 1);
        failures = extended(failures, json_real(median_failures(report, router, period)));
        attempts = extended(attempts, json_real(mean(&part, part.sum.attempts)));
    }
    struct summary all = summarise(report, router, 0, period_count(report));
    return json_pack("{so so sI sI sf sf}", "failures_per_hundred", failures,
                     "attempts_per_request", attempts, "failures", (json_int_t)all.sum.failures,
                     "failures_with_route", (json_int_t)all.sum.avoidable, "hit_ratio",
                     mean(&all, all.sum.hits), "mean_seconds", mean(&all, all.sum.time) / SECOND);
}

int routing_print_json(const struct routing_report *report, struct error *error)
{
    const struct mesh_params *params = &report->params;
    return output_json(
        json_pack("{sI sI sI sI sI so so}", "seed", (json_int_t)params->seed, "seeds",
                  (json_int_t)report->seeds, "requests", (json_int_t)params->requests, "levels",
                  (json_int_t)params->levels, "outages", (json_int_t)params->outages,
                  router_names[MESH_REFERENCE], json_of_router(report, MESH_REFERENCE),
                  router_names[MESH_PRODUCTION], json_of_router(report, MESH_PRODUCTION)),
        error);
}

int routing_draw(const struct routing_report *report, const char *path, struct error *error)
{
    double requests[ROUTING_MAX_PERIODS];
    double failures[MESH_ROUTERS][ROUTING_MAX_PERIODS];
    struct plot_series series[MESH_ROUTERS];
    for (unsigned router = 0; router < MESH_ROUTERS; router++) {
        for (unsigned period = 0; period < period_count(report); period++) {
            requests[period] = (period + 1) * MESH_PERIOD;
            failures[router][period] = median_failures(report, router, period);
        }
        series[router] = (struct plot_series){router_names[router], requests, failures[router],
                                              period_count(report), false};
    }
    return plot_lines(&(struct plot){.title = "Failures while the routers learn",
                                     .x_label = "requests",
                                     .y_label = "failures in a hundred requests",
                                     .series = series,
                                     .series_count = MESH_ROUTERS,
                                     .from_zero = true},
                      path, error);
}

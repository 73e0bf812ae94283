#include "tools/sim/alloc/report.h"

#include <inttypes.h>
#include <math.h>

#include "tools/sim/output.h"
#include "tools/sim/plot.h"

static const uint32_t *final_slots(const struct run *run)
{
    return run->periods[run->period_count - 1].slots;
}

static const char *unit_of(const struct scenario *scenario)
{
    return allocation_objective_names[scenario->sized ? scenario->params.settings.objective
                                                      : ALLOCATION_REQUESTS];
}

static uint64_t measured_requests(const struct scenario *scenario)
{
    return scenario_requests(scenario) - scenario_requests_before(scenario, scenario->warmup);
}

static double mean_decision_ms(const struct run *run)
{
    return run->steps ? 1e3 * run->decision_seconds / (double)run->steps : 0;
}

static json_t *json_slots(const struct scenario *scenario, const uint32_t *slots)
{
    json_t *array = json_array();
    for (unsigned i = 0; i < scenario->params.tenant_count; i++)
        json_array_append_new(array, json_integer(slots[i]));
    return array;
}

static int print_json(const struct alloc_report *report, bool timing, struct error *error)
{
    const struct scenario *scenario = report->scenario;
    const struct baselines *baselines = &report->baselines;
    const struct costs *costs = &report->run->costs;
    json_t *document = json_pack("{ss sI sI ss so sf sf sf sf}", "policy",
                                 allocation_policy_names[scenario->params.settings.policy], "slots",
                                 (json_int_t)scenario->params.slots, "requests",
                                 (json_int_t)measured_requests(scenario), "unit", unit_of(scenario),
                                 "allocation", json_slots(scenario, final_slots(report->run)),
                                 "nominal", costs_fraction(costs, costs->nominal), "perturbation",
                                 costs_fraction(costs, costs->perturbation), "total",
                                 costs_total(costs), "equal", baselines->equal);
    if (!isnan(baselines->shared))
        json_object_set_new(document, "shared", json_real(baselines->shared));
    if (!isnan(baselines->optimum)) {
        json_object_set_new(document, "optimum", json_real(baselines->optimum));
        json_object_set_new(document, "optimum_allocation",
                            json_slots(scenario, baselines->optimum_slots));
    }
    if (timing)
        json_object_set_new(document, "decision_ms",
                            json_pack("{sf sf}", "mean", mean_decision_ms(report->run), "longest",
                                      1e3 * report->run->longest_decision));
    return output_json(document, error);
}

static void print_baseline(const char *name, double cost, double total)
{
    if (isnan(cost))
        return;
    printf("%-20s %8.4f", name, cost);
    if (cost > 0)
        printf("   the total is %.1f%% %s", fabs(100 * (total / cost - 1)),
               total > cost ? "more" : "less");
    printf("\n");
}

static int print_table(const struct alloc_report *report, bool timing, struct error *error)
{
    const struct scenario *scenario = report->scenario;
    const struct baselines *baselines = &report->baselines;
    const struct costs *costs = &report->run->costs;
    printf("%s, %u slots, %" PRIu64 " requests. Fractions of %s sent upstream:\n\n",
           allocation_policy_names[scenario->params.settings.policy], scenario->params.slots,
           measured_requests(scenario), unit_of(scenario));
    printf("%-20s %8.4f\n", "nominal", costs_fraction(costs, costs->nominal));
    printf("%-20s %8.4f\n", "perturbation", costs_fraction(costs, costs->perturbation));
    printf("%-20s %8.4f\n\n", "total", costs_total(costs));
    print_baseline("best static split", baselines->optimum, costs_total(costs));
    print_baseline("equal split", baselines->equal, costs_total(costs));
    print_baseline("one shared cache", baselines->shared, costs_total(costs));
    bool has_optimum = !isnan(baselines->optimum);
    printf("\n%11s%s  tenant\n", "final slots", has_optimum ? "  best static" : "");
    for (unsigned i = 0; i < scenario->params.tenant_count; i++) {
        printf("%11u", final_slots(report->run)[i]);
        if (has_optimum)
            printf("  %11u", baselines->optimum_slots[i]);
        printf("  %s\n", scenario->tenants[i].name);
    }
    if (timing)
        printf("\nA decision took %.3f ms on average, and %.3f ms at most.\n",
               mean_decision_ms(report->run), 1e3 * report->run->longest_decision);
    return output_close(stdout, "-", error);
}

static int write_csv(const struct alloc_report *report, const char *path, struct error *error)
{
    FILE *file = output_open(path, error);
    if (!file)
        return -EIO;
    unsigned tenants = report->scenario->params.tenant_count;
    fprintf(file, "seconds,nominal,perturbation,total");
    for (unsigned i = 0; i < tenants; i++)
        fprintf(file, ",slots_%u", i + 1);
    for (unsigned row = 0; row < report->run->period_count; row++) {
        const struct period *period = &report->run->periods[row];
        const struct costs *costs = &period->costs;
        fprintf(file, "\n%.10g,%.6f,%.6f,%.6f", period->end, costs_fraction(costs, costs->nominal),
                costs_fraction(costs, costs->perturbation), costs_total(costs));
        for (unsigned i = 0; i < tenants; i++)
            fprintf(file, ",%u", period->slots[i]);
    }
    fprintf(file, "\n");
    return output_close(file, path, error);
}

static int write_chart(const struct alloc_report *report, const char *path, struct error *error)
{
    const struct run *run = report->run;
    double times[RUN_MAX_PERIODS];
    double totals[RUN_MAX_PERIODS];
    for (unsigned i = 0; i < run->period_count; i++) {
        times[i] = run->periods[i].end;
        totals[i] = costs_total(&run->periods[i].costs);
    }
    const char *policy = allocation_policy_names[report->scenario->params.settings.policy];
    struct plot_series series[4] = {{policy, times, totals, run->period_count, false}};
    size_t count = 1;
    const struct baselines *baselines = &report->baselines;
    const char *names[] = {"best static split", "equal split", "one shared cache"};
    double levels[][2] = {{baselines->optimum, baselines->optimum},
                          {baselines->equal, baselines->equal},
                          {baselines->shared, baselines->shared}};
    double span[] = {(double)report->scenario->warmup / 1e6,
                     (double)report->scenario->duration / 1e6};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (!isnan(levels[i][0]))
            series[count++] = (struct plot_series){names[i], span, levels[i], 2, true};
    }
    char label[64];
    snprintf(label, sizeof(label), "fraction of %s sent upstream", unit_of(report->scenario));
    return plot_lines(&(struct plot){.title = "Total cost over time",
                                     .x_label = "seconds",
                                     .y_label = label,
                                     .series = series,
                                     .series_count = count},
                      path, error);
}

int alloc_report_write(const struct alloc_report *report, const struct alloc_options *options,
                       struct error *error)
{
    int status = options->csv ? write_csv(report, options->csv, error) : 0;
    if (status == 0 && options->svg)
        status = write_chart(report, options->svg, error);
    if (status < 0)
        return status;
    if (options->json)
        return print_json(report, options->timing, error);
    return options->table ? print_table(report, options->timing, error) : 0;
}

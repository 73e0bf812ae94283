#include "tools/sim/lifetime/report.h"

#include <inttypes.h>
#include <math.h>

#include "controlplane/admin/json.h"
#include "controlplane/config/units.h"
#include "tools/sim/output.h"
#include "tools/sim/plot.h"

static const char cost_label[] = "Cost per request";

static const char *class_name(uint64_t mean, char text[UNITS_TEXT_SIZE])
{
    return mean == 0 ? "always" : mean == NEVER ? "never" : units_format_duration(mean, text);
}

static uint64_t duration_of(const struct changing_workload *workload)
{
    return workload->requests[workload->request_count - 1].time;
}

static double total_cost(const struct contest *contest, enum contender contender)
{
    return bill_cost(&contest->results[contender].total);
}

/* What the learned lifetimes cost beyond another's, as a part of the other's. */
static double excess_over(const struct contest *contest, enum contender other)
{
    return total_cost(contest, CONTENDER_LEARNED) / total_cost(contest, other) - 1;
}

static void print_classes(const struct contest_report *report)
{
    printf("\n%-10s%36s   Routes by last learned action\n%-10s", "", "Cost per request", "Changes");
    printf("%9s%10s%11s%8s ", "learned", "reference", "best_fixed", "oracle");
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
        printf("%*s", action ? 6 : 10, lifetime_action_names[action]);
    const struct play_result *results = report->contest->results;
    for (unsigned i = 0; i < report->params->class_count; i++) {
        char text[UNITS_TEXT_SIZE];
        if (results->classes[i].requests == 0)
            continue;
        printf("\n%-10s", class_name(report->params->classes[i], text));
        for (unsigned contender = 0; contender < CONTENDER_COUNT; contender++)
            printf("%*.4f", (const int[]){9, 10, 11, 8}[contender],
                   bill_cost(&results[contender].classes[i]));
        for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
            printf("%*" PRIu64, action ? 6 : 11,
                   results[CONTENDER_LEARNED].last_actions[i][action]);
    }
    putchar('\n');
}

int contest_print_text(const struct contest_report *report, struct error *error)
{
    const struct contest *contest = report->contest;
    char text[UNITS_TEXT_SIZE];
    printf("%zu requests for %zu routes in %s. A stale response costs %g requests to the origin.\n",
           report->workload->request_count, report->workload->route_count,
           units_format_duration(duration_of(report->workload), text),
           report->settings->stale_price);
    printf("\n%-12s%8s%10s%9s\n", "Lifetimes", "Cost", "Fetched", "Stale");
    for (unsigned contender = 0; contender < CONTENDER_COUNT; contender++) {
        const struct bill *bill = &contest->results[contender].total;
        printf("%-12s%8.4f%9.2f%%%8.2f%%\n", contender_names[contender], bill_cost(bill),
               100 * bill_share(bill, (double)bill->fetches),
               100 * bill_share(bill, (double)bill->stale));
    }
    printf(
        "\nLearned against the best fixed lifetime (%s): %+.1f%%. Against the oracle: %+.1f%%.\n",
        lifetime_action_names[contest->best_fixed],
        100 * excess_over(contest, CONTENDER_BEST_FIXED),
        100 * excess_over(contest, CONTENDER_ORACLE));
    print_classes(report);
    return output_close(stdout, "-", error);
}

static json_t *json_of_bill(const struct bill *bill)
{
    json_t *object = with_real(json_object(), "cost", bill_cost(bill));
    object = WITH_FIGURE(object, bill, fetches);
    return WITH_FIGURE(object, bill, stale);
}

static json_t *json_of_class(const struct contest_report *report, unsigned index)
{
    const struct play_result *results = report->contest->results;
    char text[UNITS_TEXT_SIZE];
    json_t *costs = json_object(), *actions = json_object();
    for (unsigned contender = 0; contender < CONTENDER_COUNT; contender++)
        costs = with_real(costs, contender_names[contender],
                          bill_cost(&results[contender].classes[index]));
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
        actions = with_count(actions, lifetime_action_names[action],
                             results[CONTENDER_LEARNED].last_actions[index][action]);
    json_t *object =
        with_text(json_object(), "changes", class_name(report->params->classes[index], text));
    object = with_count(object, "requests", results->classes[index].requests);
    return with(with(object, "cost", costs), "learned_actions", actions);
}

static json_t *json_of_scenario(const struct contest_report *report)
{
    const struct changing_params *params = report->params;
    json_t *object =
        with(json_object(), "trace", params->trace ? output_json_text(params->trace) : json_null());
    object = with_count(object, "seed", params->seed);
    object = with_count(object, "requests", report->workload->request_count);
    object = with_count(object, "routes", report->workload->route_count);
    object = with_seconds(object, "duration_seconds", duration_of(report->workload));
    object = with_real(object, "stale_price", report->settings->stale_price);
    object = with_real(object, "time_price", report->settings->time_price);
    return with_seconds(object, "ceiling_seconds", report->settings->ceiling);
}

int contest_print_json(const struct contest_report *report, struct error *error)
{
    const struct contest *contest = report->contest;
    json_t *document = json_of_scenario(report);
    json_t *costs = json_object(), *fixed = json_object(), *classes = json_array();
    for (unsigned contender = 0; contender < CONTENDER_COUNT; contender++) {
        json_t *result = json_of_bill(&contest->results[contender].total);
        if (contender == CONTENDER_BEST_FIXED)
            result = with_text(result, "action", lifetime_action_names[contest->best_fixed]);
        document = with(document, contender_names[contender], result);
        costs = with_real(costs, contender_names[contender], total_cost(contest, contender));
    }
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++)
        fixed = with(fixed, lifetime_action_names[action], json_of_bill(&contest->fixed[action]));
    for (unsigned i = 0; i < report->params->class_count; i++)
        classes = appended(classes, json_of_class(report, i));
    document = with(with(document, "cost", costs), "fixed", fixed);
    return output_json(with(document, "classes", classes), error);
}

static double end_of_period(const struct contest *contest, unsigned period)
{
    return (double)contest->period * (period + 1) / SECOND;
}

int contest_write_csv(const struct contest_report *report, const char *path, struct error *error)
{
    const struct play_result *results = report->contest->results;
    FILE *file = output_open(path, error);
    if (!file)
        return -EIO;
    fputs("seconds,requests", file);
    for (unsigned contender = 0; contender < CONTENDER_COUNT; contender++)
        fprintf(file, ",%s", contender_names[contender]);
    for (unsigned period = 0; period < PLAY_PERIODS; period++) {
        if (results->periods[period].requests == 0)
            continue;
        fprintf(file, "\n%.3f,%" PRIu64, end_of_period(report->contest, period),
                results->periods[period].requests);
        for (unsigned contender = 0; contender < CONTENDER_COUNT; contender++)
            fprintf(file, ",%.6f", bill_cost(&results[contender].periods[period]));
    }
    fputc('\n', file);
    return output_close(file, path, error);
}

int contest_plot_time(const struct contest_report *report, const char *path, struct error *error)
{
    double hours[PLAY_PERIODS], costs[CONTENDER_COUNT][PLAY_PERIODS];
    struct plot_series series[CONTENDER_COUNT];
    for (unsigned period = 0; period < PLAY_PERIODS; period++)
        hours[period] = end_of_period(report->contest, period) / 3600;
    for (unsigned i = 0; i < CONTENDER_COUNT; i++) {
        for (unsigned period = 0; period < PLAY_PERIODS; period++)
            costs[i][period] = bill_cost(&report->contest->results[i].periods[period]);
        series[i] = (struct plot_series){contender_names[i], hours, costs[i], PLAY_PERIODS,
                                         .dashed = i >= CONTENDER_BEST_FIXED};
    }
    return plot_lines(&(struct plot){"Cost of freshness lifetimes", "Hours", cost_label, series,
                                     CONTENDER_COUNT, .from_zero = true},
                      path, error);
}

/* Without the reference form, beside whose bars the others could not be read. */
int contest_plot_classes(const struct contest_report *report, const char *path, struct error *error)
{
    static const enum contender plotted[] = {CONTENDER_LEARNED, CONTENDER_BEST_FIXED,
                                             CONTENDER_ORACLE};
    unsigned count = report->params->class_count;
    char texts[CHANGING_MAX_CLASSES][UNITS_TEXT_SIZE];
    const char *names[CHANGING_MAX_CLASSES];
    double costs[COUNT_OF(plotted)][CHANGING_MAX_CLASSES];
    struct plot_series series[COUNT_OF(plotted)];
    for (unsigned index = 0; index < count; index++)
        names[index] = class_name(report->params->classes[index], texts[index]);
    for (unsigned i = 0; i < COUNT_OF(plotted); i++) {
        for (unsigned index = 0; index < count; index++)
            costs[i][index] = bill_cost(&report->contest->results[plotted[i]].classes[index]);
        series[i] =
            (struct plot_series){contender_names[plotted[i]], .y = costs[i], .count = count};
    }
    return plot_bars(
        &(struct plot){"Cost by how often a route changes", "Mean time between changes", cost_label,
                       series, COUNT_OF(plotted), .categories = names, .category_count = count},
        path, error);
}

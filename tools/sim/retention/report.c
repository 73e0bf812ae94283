#include "tools/sim/retention/report.h"

#include <inttypes.h>

#include "controlplane/config/units.h"
#include "tools/sim/output.h"
#include "tools/sim/plot.h"

static const char *const method_keys[METHOD_COUNT] = {"learned", "reference", "brute_force"};
static const char *const method_names[METHOD_COUNT] = {"learned", "reference", "brute force"};

static const struct trials *all_of(const struct retention_report *report)
{
    return &report->methods[METHOD_BRUTE_FORCE];
}

static double days_of(const struct retention_report *report, unsigned steps)
{
    return (double)(steps * report->gaps.step) / PRICES_DAY;
}

static bool floor_is_reached(const struct retention_report *report)
{
    return all_of(report)->floor >= report->problem.min_hit_ratio;
}

/* How much more than brute force a time costs, as a fraction. */
static double excess_of(const struct retention_report *report, unsigned steps)
{
    const struct trials *all = all_of(report);
    double least = all->bills[all->best].cost;
    return least > 0 ? all->bills[steps].cost / least - 1 : 0;
}

int retention_report_text(const struct retention_report *report, struct error *error)
{
    const struct gaps *gaps = &report->gaps;
    const struct trials *all = all_of(report);
    char text[UNITS_TEXT_SIZE], size[UNITS_TEXT_SIZE];
    printf("%s: %" PRIu64 " requests for %" PRIu64 " objects in %s\n",
           report->is_built_in ? "Video library" : "Trace", gaps->requests, gaps->objects,
           units_format_duration(gaps->duration, text));
    printf("Costs are for %d requests, at the prices of %s; the floor on hits is %g%%\n\n",
           PRICES_REQUESTS, report->prices.region, 100 * report->problem.min_hit_ratio);
    printf("%-12s %10s %11s %11s %11s %7s %10s %11s %11s\n", "METHOD", "IDLE TIME", "COST",
           "STORAGE", "TRANSFER", "HITS", "STORED", "ABOVE BEST", "EVALUATIONS");
    for (unsigned method = 0; method < METHOD_COUNT; method++) {
        unsigned steps = report->methods[method].best;
        const struct bill *bill = &all->bills[steps];
        double stored = MIN_OF(all->usages[steps].stored_bytes, 0x1p63);
        printf("%-12s %10s %11.5g %11.5g %11.5g %6.1f%% %10s %10.2f%% %11u\n", method_names[method],
               units_format_duration(steps * gaps->step, text), bill->cost, bill->storage_cost,
               bill->transfer_cost, 100 * bill->hit_ratio,
               units_format_size((uint64_t)stored, size), 100 * excess_of(report, steps),
               report->methods[method].count);
    }
    if (!floor_is_reached(report))
        printf("\nNo idle time reaches the floor, so the best hit ratio took its place.\n");
    if (report->methods[METHOD_LEARNED].best == RETENTION_STEPS)
        printf("\nThe longest time that was tried is the best. A longer --step may do better.\n");
    return output_close(stdout, "-", error);
}

static json_t *describe_time(const struct retention_report *report, unsigned steps)
{
    const struct bill *bill = &all_of(report)->bills[steps];
    json_t *days = report->gaps.step % PRICES_DAY ? json_real(days_of(report, steps))
                                                  : json_integer((int)days_of(report, steps));
    return json_pack("{s:o, s:i, s:f, s:f, s:f, s:f, s:f}", "days", days, "steps", (int)steps,
                     "cost", bill->cost, "storage_cost", bill->storage_cost, "transfer_cost",
                     bill->transfer_cost, "hit_ratio", bill->hit_ratio, "stored_bytes",
                     all_of(report)->usages[steps].stored_bytes);
}

int retention_report_json(const struct retention_report *report, struct error *error)
{
    const struct gaps *gaps = &report->gaps;
    json_t *document = json_pack(
        "{s:s, s:I, s:I, s:I, s:f, s:f, s:f, s:b}", "region", report->prices.region, "seed",
        (json_int_t)report->seed, "requests", (json_int_t)gaps->requests, "objects",
        (json_int_t)gaps->objects, "duration_seconds", (double)gaps->duration / SECOND,
        "step_seconds", (double)gaps->step / SECOND, "min_hit_ratio", report->problem.min_hit_ratio,
        "floor_is_reached", floor_is_reached(report));
    int failed = 0;
    for (unsigned method = 0; method < METHOD_COUNT; method++) {
        const struct trials *trials = &report->methods[method];
        json_t *result = describe_time(report, trials->best);
        failed |= json_object_set_new(result, "evaluations", json_integer(trials->count));
        failed |= json_object_set_new(document, method_keys[method], result);
    }
    json_t *curve = json_array();
    for (unsigned steps = 1; steps <= RETENTION_STEPS; steps++)
        failed |= json_array_append_new(curve, describe_time(report, steps));
    if (json_object_set_new(document, "curve", curve) == 0 && !failed)
        return output_json(document, error);
    json_decref(document);
    return error_set(error, -ENOMEM, "out of memory");
}

int retention_report_csv(const struct retention_report *report, const char *path,
                         struct error *error)
{
    FILE *file = output_open(path, error);
    if (!file)
        return -EIO;
    fputs("days,cost,storage_cost,transfer_cost,hit_ratio,stored_bytes\n", file);
    for (unsigned steps = 1; steps <= RETENTION_STEPS; steps++) {
        const struct bill *bill = &all_of(report)->bills[steps];
        fprintf(file, "%.10g,%.10g,%.10g,%.10g,%.10g,%.0f\n", days_of(report, steps), bill->cost,
                bill->storage_cost, bill->transfer_cost, bill->hit_ratio,
                all_of(report)->usages[steps].stored_bytes);
    }
    return output_close(file, path, error);
}

/* The figures of every time, by columns. */
struct columns {
    double days[RETENTION_STEPS];
    double costs[RETENTION_STEPS];
    double storage_costs[RETENTION_STEPS];
    double transfer_costs[RETENTION_STEPS];
    double hits[RETENTION_STEPS]; /* per cent */
};

static struct columns columns_of(const struct retention_report *report)
{
    struct columns columns;
    for (unsigned i = 0; i < RETENTION_STEPS; i++) {
        const struct bill *bill = &all_of(report)->bills[i + 1];
        columns.days[i] = days_of(report, i + 1);
        columns.costs[i] = bill->cost;
        columns.storage_costs[i] = bill->storage_cost;
        columns.transfer_costs[i] = bill->transfer_cost;
        columns.hits[i] = 100 * bill->hit_ratio;
    }
    return columns;
}

/* Draws `series`, whose first has the main figure and whose last is left for the learned time. */
static int draw(const struct retention_report *report, const char *subject, const char *y_label,
                struct plot_series *series, size_t count, const char *path, struct error *error)
{
    unsigned learned = report->methods[METHOD_LEARNED].best - 1;
    double x[] = {series->x[learned], series->x[learned]};
    double y[] = {0, series->y[learned]};
    series[count - 1] = (struct plot_series){"learned", x, y, 2, .dashed = true};
    char title[128];
    snprintf(title, sizeof(title), "%s by idle time, %s", subject, report->prices.region);
    struct plot plot = {.title = title,
                        .x_label = "days for which an unused object is kept",
                        .y_label = y_label,
                        .series = series,
                        .series_count = count,
                        .from_zero = true};
    return plot_lines(&plot, path, error);
}

int retention_report_cost_chart(const struct retention_report *report, const char *path,
                                struct error *error)
{
    struct columns columns = columns_of(report);
    struct plot_series series[] = {
        {"total", columns.days, columns.costs, .count = RETENTION_STEPS},
        {"storage", columns.days, columns.storage_costs, .count = RETENTION_STEPS},
        {"transfer", columns.days, columns.transfer_costs, .count = RETENTION_STEPS},
        {0},
    };
    return draw(report, "Cost", "cost of 100,000 requests", series, COUNT_OF(series), path, error);
}

int retention_report_hit_chart(const struct retention_report *report, const char *path,
                               struct error *error)
{
    struct columns columns = columns_of(report);
    double ends[] = {columns.days[0], columns.days[RETENTION_STEPS - 1]};
    double floor[] = {100 * report->problem.min_hit_ratio, 100 * report->problem.min_hit_ratio};
    struct plot_series series[] = {
        {"hit ratio", columns.days, columns.hits, .count = RETENTION_STEPS},
        {"floor", ends, floor, 2, .dashed = true},
        {0},
    };
    return draw(report, "Hit ratio", "hits, per cent", series, COUNT_OF(series), path, error);
}

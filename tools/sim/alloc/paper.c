#include "tools/sim/alloc/paper.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "tools/sim/alloc/baselines.h"
#include "tools/sim/output.h"
#include "tools/sim/plot.h"

#define MINUTES 60
#define MEASURED_MINUTES 10
#define MINUTE 60000000ULL
#define RATE 1000

struct learner {
    const char *name;
    enum allocation_policy policy;
    uint32_t delta;
};

static const struct learner over_time[] = {
    {"sarsa, Δ = 10", ALLOCATION_SARSA, 10},
    {"sarsa, Δ = 40", ALLOCATION_SARSA, 40},
    {"sarsa, Δ = 100", ALLOCATION_SARSA, 100},
    {"guided-sarsa", ALLOCATION_GUIDED_SARSA, 1},
};
static const struct learner against_load[] = {
    {"sarsa", ALLOCATION_SARSA, 40},
    {"guided", ALLOCATION_GUIDED_SARSA, 1},
};
static const unsigned loads[] = {100, 300, 1000};
static const uint32_t start[] = {0, 0, 1000};

struct paper {
    struct scenario *scenario;
    const char *folder;
    struct progress progress;
    char path[PATH_MAX];
};

static void set_scenario(struct scenario *scenario)
{
    static const struct mix_tenant laws[] = {
        {0.70, 0.8, 1000000}, {0.25, 1.0, 1000000}, {0.05, 1.2, 1000000}};
    scenario->params.slots = 1000;
    scenario->params.tenant_count = COUNT_OF(laws);
    scenario->duration = MINUTES * MINUTE;
    scenario->warmup = (MINUTES - MEASURED_MINUTES) * MINUTE;
    for (size_t i = 0; i < COUNT_OF(laws); i++) {
        scenario->laws[i] = laws[i];
        scenario->tenants[i].slots = start[i];
    }
}

static struct run *run_learner(struct paper *paper, const struct learner *learner, unsigned rate,
                               struct error *error)
{
    paper->scenario->params.settings.policy = learner->policy;
    paper->scenario->params.settings.delta = learner->delta;
    paper->scenario->rate = rate;
    return run_policy(paper->scenario, &paper->progress, error);
}

static const char *path_of(struct paper *paper, const char *name, const char *extension)
{
    snprintf(paper->path, sizeof(paper->path), "%s/%s.%s", paper->folder, name, extension);
    return paper->path;
}

/* A chart's numbers: a column for each series, and a row for each x or category. */
static int write_table(const struct plot *plot, const char *path, struct error *error)
{
    FILE *file = output_open(path, error);
    if (!file)
        return -EIO;
    output_csv_field(file, plot->x_label);
    for (size_t column = 0; column < plot->series_count; column++) {
        fputc(',', file);
        output_csv_field(file, plot->series[column].name);
    }
    for (size_t row = 0; row < plot->series[0].count; row++) {
        fputc('\n', file);
        if (plot->categories)
            output_csv_field(file, plot->categories[row]);
        else
            fprintf(file, "%g", plot->series[0].x[row]);
        for (size_t column = 0; column < plot->series_count; column++)
            fprintf(file, ",%.6f", plot->series[column].y[row]);
    }
    fputc('\n', file);
    return output_close(file, path, error);
}

static int publish(struct paper *paper, const struct plot *plot, const char *name,
                   struct error *error)
{
    int status = write_table(plot, path_of(paper, name, "csv"), error);
    if (status < 0)
        return status;
    return (plot->categories ? plot_bars : plot_lines)(plot, path_of(paper, name, "svg"), error);
}

static int cost_by_minute(struct paper *paper, const struct learner *learner, double *costs,
                          struct error *error)
{
    struct run *run = run_learner(paper, learner, RATE, error);
    if (!run)
        return -ENOMEM;
    for (unsigned i = 0; i < run->period_count; i++)
        costs[i * MINUTES / run->period_count] +=
            costs_total(&run->periods[i].costs) * MINUTES / run->period_count;
    free(run);
    return 0;
}

static int draw_over_time(struct paper *paper, struct error *error)
{
    enum {
        LEARNERS = COUNT_OF(over_time),
        START = LEARNERS,
        OPTIMUM,
        SERIES
    };
    double minutes[MINUTES];
    double costs[SERIES][MINUTES] = {0};
    struct plot_series series[SERIES] = {
        [START] = {"start", minutes, costs[START], MINUTES, true},
        [OPTIMUM] = {"optimum", minutes, costs[OPTIMUM], MINUTES, true},
    };
    struct baselines baselines;
    int status = baselines_measure(paper->scenario, true, &baselines, &paper->progress, error);
    if (status == 0)
        status = baselines_cost_of(paper->scenario, start, costs[START], &paper->progress, error);
    for (unsigned i = 0; i < LEARNERS && status == 0; i++) {
        series[i] = (struct plot_series){over_time[i].name, minutes, costs[i], MINUTES, false};
        status = cost_by_minute(paper, &over_time[i], costs[i], error);
    }
    if (status < 0)
        return status;
    for (unsigned minute = 0; minute < MINUTES; minute++) {
        minutes[minute] = minute + 1;
        costs[START][minute] = costs[START][0];
        costs[OPTIMUM][minute] = baselines.optimum;
    }
    struct plot plot = {.title = "Total cost over time, at 1000 requests a second",
                        .x_label = "minute",
                        .y_label = "fraction of requests sent upstream",
                        .series = series,
                        .series_count = SERIES};
    return publish(paper, &plot, "cost-over-time", error);
}

static int draw_against_load(struct paper *paper, struct error *error)
{
    enum {
        BARS = COUNT_OF(against_load) * COUNT_OF(loads)
    };
    char labels[BARS][32];
    const char *categories[BARS];
    double nominal[BARS];
    double perturbation[BARS];
    for (unsigned bar = 0; bar < BARS; bar++) {
        const struct learner *learner = &against_load[bar / COUNT_OF(loads)];
        unsigned rate = loads[bar % COUNT_OF(loads)];
        struct run *run = run_learner(paper, learner, rate, error);
        if (!run)
            return -ENOMEM;
        nominal[bar] = costs_fraction(&run->costs, run->costs.nominal);
        perturbation[bar] = costs_fraction(&run->costs, run->costs.perturbation);
        free(run);
        snprintf(labels[bar], sizeof(labels[bar]), "%s %u", learner->name, rate);
        categories[bar] = labels[bar];
    }
    struct plot_series series[] = {{.name = "nominal", .y = nominal, .count = BARS},
                                   {.name = "perturbation", .y = perturbation, .count = BARS}};
    struct plot plot = {.title = "Cost against load, minutes 50 to 60 (sarsa with Δ = 40)",
                        .x_label = "policy and requests a second",
                        .y_label = "fraction of requests sent upstream",
                        .series = series,
                        .series_count = COUNT_OF(series),
                        .categories = categories,
                        .category_count = BARS,
                        .stacked = true};
    return publish(paper, &plot, "cost-against-load", error);
}

int paper_redraw(struct scenario *scenario, const char *folder, struct error *error)
{
    if (mkdir(folder, 0777) < 0 && errno != EEXIST)
        return error_set(error, -EIO, "cannot make the folder %s: %s", folder, strerror(errno));
    set_scenario(scenario);
    uint64_t rates = COUNT_OF(over_time) * RATE;
    for (size_t i = 0; i < COUNT_OF(loads); i++)
        rates += COUNT_OF(against_load) * loads[i];
    struct paper paper = {.scenario = scenario,
                          .folder = folder,
                          .progress = progress_start("paper", rates * MINUTES * 60)};
    int status = draw_over_time(&paper, error);
    if (status == 0)
        status = draw_against_load(&paper, error);
    progress_finish(&paper.progress);
    if (status == 0)
        printf("Wrote cost-over-time and cost-against-load, as .svg and .csv, in %s\n", folder);
    return status;
}

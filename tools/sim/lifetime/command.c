/* `berth-sim lifetime`: its options, and the order of its work. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/sim/lifetime/report.h"
#include "tools/sim/sim.h"
#include "tools/workload/arguments.h"

static const char usage[] =
    "Usage: berth-sim lifetime [OPTION]...\n"
    "\n"
    "Runs the daemon's learner of freshness lifetimes on routes that change at different rates,\n"
    "beside its reference form, the best single lifetime, and an oracle for each route.\n"
    "\n"
    "  --routes N         how many there are (default 200), with Zipf popularity\n"
    "  --rate R           requests a second, over all routes (default 5)\n"
    "  --duration TIME    of the run (default 2d)\n"
    "  --trace FILE       in place of those three, the times and objects of a trace or access log\n"
    "  --limit N          play only the first N requests\n"
    "  --changes LIST     mean times between changes, one of which is dealt to each route\n"
    "                     (default always,10s,1m,10m,1h,6h,1d,never)\n"
    "  --stale-price P    of a stale response, in requests to the origin (default 10)\n"
    "  --time-price P     of each second that the origin takes (default 0)\n"
    "  --ceiling TIME     on lifetimes (default 1h)\n"
    "  --seed N           of the scenario and of the learners (default 1)\n"
    "  --json             print the results as JSON\n"
    "  --csv FILE         write cost against time as CSV; - for standard output\n"
    "  --svg FILE         draw it; - for standard output\n"
    "  --svg-changes FILE draw the cost for each rate of change; - for standard output\n"
    "  -h, --help         show this help\n";

static int (*const writers[])(const struct contest_report *, const char *, struct error *) = {
    contest_write_csv, contest_plot_time, contest_plot_classes};

struct options {
    struct changing_params params;
    struct lifetime_settings settings;
    bool has_own_requests; /* an option that a trace would override was given */
    bool help;
    bool json;
    const char *paths[COUNT_OF(writers)];
};

static int parse_changes(struct changing_params *params, char *list, struct error *error)
{
    for (params->class_count = 0; list; params->class_count++) {
        if (params->class_count == CHANGING_MAX_CLASSES)
            return error_set(error, -EINVAL, "give --changes at most %d times",
                             CHANGING_MAX_CLASSES);
        const char *word = strsep(&list, ",");
        uint64_t *mean = &params->classes[params->class_count];
        if (strcmp(word, "always") == 0 || strcmp(word, "never") == 0)
            *mean = word[0] == 'a' ? 0 : NEVER;
        else if (argument_duration("--changes", word, mean, error) < 0)
            return -EINVAL;
    }
    return 0;
}

static int parse_span(const char *option, uint64_t *span, struct error *error)
{
    if (argument_duration(option, optarg, span, error) < 0)
        return -EINVAL;
    if (*span < SECOND || *span > SECOND * 86400 * 365)
        return error_set(error, -EINVAL, "%s must be from 1s to 365d, not %s", option, optarg);
    return 0;
}

static int parse_option(struct options *options, int option, char **argv, struct error *error)
{
    struct changing_params *params = &options->params;
    struct lifetime_settings *settings = &options->settings;
    options->has_own_requests |= option == 'n' || option == 'r' || option == 'd';
    switch (option) {
    case 'n':
        return argument_count("--routes", optarg, 1, 100000000, &params->routes, error);
    case 'r':
        return argument_real("--rate", optarg, 1e-6, 1e6, &params->rate, error);
    case 'd':
        return parse_span("--duration", &params->duration, error);
    case 't':
        if (params->trace)
            return error_set(error, -EINVAL, "give one --trace");
        params->trace = optarg;
        return 0;
    case 'l':
        return argument_count("--limit", optarg, 1, INT64_MAX, &params->limit, error);
    case 'c':
        return parse_changes(params, optarg, error);
    case 'p':
        return argument_real("--stale-price", optarg, 0, LIFETIME_MAX_PRICE, &settings->stale_price,
                             error);
    case 'o':
        return argument_real("--time-price", optarg, 0, LIFETIME_MAX_PRICE, &settings->time_price,
                             error);
    case 'e':
        return parse_span("--ceiling", &settings->ceiling, error);
    case 's':
        return argument_count("--seed", optarg, 0, INT64_MAX, &params->seed, error);
    case '0':
    case '1':
    case '2':
        options->paths[option - '0'] = optarg;
        return 0;
    case 'j':
    case 'h':
        *(option == 'j' ? &options->json : &options->help) = true;
        return 0;
    default:
        return argument_refuse(option, argv, error);
    }
}

/* How many of the results for programs go to standard output. */
static unsigned count_printed(const struct options *options)
{
    unsigned count = options->json;
    for (unsigned i = 0; i < COUNT_OF(writers); i++)
        count += options->paths[i] && strcmp(options->paths[i], "-") == 0;
    return count;
}

static int check_options(const struct options *options, struct error *error)
{
    const struct changing_params *params = &options->params;
    if (params->trace && options->has_own_requests)
        return error_set(
            error, -EINVAL,
            "a trace has its own routes, rate and duration; to shorten it use --limit");
    if (params->rate * (double)params->duration / SECOND > CHANGING_MAX_REQUESTS &&
        params->limit > CHANGING_MAX_REQUESTS)
        return error_set(error, -EINVAL, "that is over %d requests; lower --rate or --duration",
                         CHANGING_MAX_REQUESTS);
    if (count_printed(options) > 1)
        return error_set(error, -EINVAL, "only one of the results can use standard output");
    return 0;
}

static int parse_options(struct options *options, int argc, char **argv, struct error *error)
{
    static const struct option known[] = {
        {"routes", required_argument, NULL, 'n'},
        {"rate", required_argument, NULL, 'r'},
        {"duration", required_argument, NULL, 'd'},
        {"trace", required_argument, NULL, 't'},
        {"limit", required_argument, NULL, 'l'},
        {"changes", required_argument, NULL, 'c'},
        {"stale-price", required_argument, NULL, 'p'},
        {"time-price", required_argument, NULL, 'o'},
        {"ceiling", required_argument, NULL, 'e'},
        {"seed", required_argument, NULL, 's'},
        {"csv", required_argument, NULL, '0'},
        {"svg", required_argument, NULL, '1'},
        {"svg-changes", required_argument, NULL, '2'},
        {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    for (int option; (option = getopt_long(argc, argv, ":h", known, NULL)) != -1;)
        if (parse_option(options, option, argv, error) < 0)
            return -EINVAL;
    if (optind < argc)
        return error_set(error, -EINVAL, "unexpected '%s'; name a trace with --trace",
                         argv[optind]);
    options->settings.seed = options->params.seed;
    return check_options(options, error);
}

static int run(const struct options *options, struct changing_workload *workload,
               struct error *error)
{
    struct contest contest;
    struct contest_report report = {&options->params, &options->settings, workload, &contest};
    if (changing_make(workload, &options->params, error) < 0)
        return -EIO;
    if (contest_play(&contest, workload, &options->settings) < 0)
        return error_set(error, -ENOMEM, "out of memory: play less, with --limit");
    for (unsigned i = 0; i < COUNT_OF(writers); i++)
        if (options->paths[i] && writers[i](&report, options->paths[i], error) < 0)
            return -EIO;
    if (options->json)
        return contest_print_json(&report, error);
    return count_printed(options) == 0 ? contest_print_text(&report, error) : 0;
}

int sim_lifetime_main(int argc, char **argv)
{
    struct options options = {.params = CHANGING_DEFAULTS, .settings = LIFETIME_DEFAULTS};
    struct changing_workload workload = {0};
    struct error error;
    if (parse_options(&options, argc, argv, &error) < 0)
        return sim_fail("lifetime", SIM_USAGE, &error);
    if (options.help) {
        fputs(usage, stdout);
        return SIM_SUCCESS;
    }
    int result = run(&options, &workload, &error);
    changing_release(&workload);
    return result < 0 ? sim_fail("lifetime", SIM_FAILURE, &error) : SIM_SUCCESS;
}

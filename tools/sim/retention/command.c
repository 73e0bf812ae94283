/* `berth-sim retention`: its options, and the order of its work. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "controlplane/config/price_file.h"
#include "controlplane/retention/settings.h"
#include "tools/sim/retention/library.h"
#include "tools/sim/retention/logged.h"
#include "tools/sim/retention/reference.h"
#include "tools/sim/retention/report.h"
#include "tools/sim/sim.h"
#include "tools/workload/arguments.h"

static const char usage[] =
    "Usage: berth-sim retention [OPTION]...\n"
    "\n"
    "Finds how long unused objects are worth keeping, with the daemon's learner, the reference\n"
    "Q-learner and brute force. Without --trace it plays 52 weeks of a library of 1,000 titles.\n"
    "\n"
    "  --region NAME      north-america (default), europe or asia; or a region of --prices\n"
    "  --prices FILE      your own prices: CSV with the header region,item,from_tb,price\n"
    "  --min-hit-ratio X  the floor on the hit ratio, from 0 to 1 (default 0.25)\n"
    "  --trace FILE       CSV with the header time,key,size, an access log or a pcap; - for\n"
    "                     standard input. Further files may follow, in any order\n"
    "  --limit N          read only the first N cacheable requests\n"
    "  --step DURATION    idle times are 1 to 30 of these (default 1d; less for a short trace)\n"
    "  --seed N           for the library and the learners (default 1)\n"
    "  --json             print the results as JSON\n"
    "  --csv FILE         write every idle time's figures as CSV; - for standard output\n"
    "  --svg FILE         draw the cost against days; - for standard output\n"
    "  --hit-svg FILE     draw the hit ratio against days; likewise\n"
    "  -h, --help         show this help\n"
    "\n"
    "Example: berth-sim retention --prices prices.csv --trace access.log.1.gz access.log\n";

/* The options that name a file to write have these for their codes. */
enum result_file {
    FILE_CSV = 256,
    FILE_COST_CHART,
    FILE_HIT_CHART,
};

static int (*const writers[])(const struct retention_report *, const char *, struct error *) = {
    retention_report_csv, retention_report_cost_chart, retention_report_hit_chart};

struct options {
    const char **traces;
    size_t trace_count;
    uint64_t limit;
    uint64_t step; /* 0 unless it is given */
    const char *region;
    const char *prices;
    const char *files[COUNT_OF(writers)];
    bool wants_json;
    bool wants_help;
};

static int parse_step(const char *text, uint64_t *step, struct error *error)
{
    if (argument_duration("--step", text, step, error) < 0)
        return -EINVAL;
    if (*step < RETENTION_SHORTEST_STEP || *step > RETENTION_LONGEST_STEP)
        return error_set(error, -EINVAL, "--step must be from 100ms to 7d, not %s", text);
    return 0;
}

static int parse_option(struct options *options, struct retention_report *report, int option,
                        char **argv, struct error *error)
{
    switch (option) {
    case 'g':
        options->region = optarg;
        break;
    case 'p':
        options->prices = optarg;
        break;
    case 'm':
        return argument_real("--min-hit-ratio", optarg, 0, 1, &report->problem.min_hit_ratio,
                             error);
    case 't':
        options->traces[options->trace_count++] = optarg;
        break;
    case 'l':
        return argument_count("--limit", optarg, 1, INT64_MAX, &options->limit, error);
    case 's':
        return parse_step(optarg, &options->step, error);
    case 'r':
        return argument_count("--seed", optarg, 0, INT64_MAX, &report->seed, error);
    case FILE_CSV ... FILE_HIT_CHART:
        options->files[option - FILE_CSV] = optarg;
        break;
    case 'j':
        options->wants_json = true;
        break;
    case 'h':
        options->wants_help = true;
        break;
    default:
        return argument_refuse(option, argv, error);
    }
    return 0;
}

/* How many of the results for programs go to standard output. */
static unsigned printed_count(const struct options *options)
{
    unsigned count = options->wants_json;
    for (unsigned i = 0; i < COUNT_OF(writers); i++)
        count += options->files[i] && strcmp(options->files[i], "-") == 0;
    return count;
}

static int parse_options(struct options *options, struct retention_report *report, int argc,
                         char **argv, struct error *error)
{
    static const struct option known[] = {
        {"region", required_argument, NULL, 'g'},
        {"prices", required_argument, NULL, 'p'},
        {"min-hit-ratio", required_argument, NULL, 'm'},
        {"trace", required_argument, NULL, 't'},
        {"limit", required_argument, NULL, 'l'},
        {"step", required_argument, NULL, 's'},
        {"seed", required_argument, NULL, 'r'},
        {"json", no_argument, NULL, 'j'},
        {"csv", required_argument, NULL, FILE_CSV},
        {"svg", required_argument, NULL, FILE_COST_CHART},
        {"hit-svg", required_argument, NULL, FILE_HIT_CHART},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    for (int option; (option = getopt_long(argc, argv, ":h", known, NULL)) != -1;)
        if (parse_option(options, report, option, argv, error) < 0)
            return -EINVAL;
    if (options->trace_count == 0 && optind < argc)
        return error_set(error, -EINVAL, "%s is not an option; put --trace before a trace",
                         argv[optind]);
    for (; optind < argc; optind++)
        options->traces[options->trace_count++] = argv[optind];
    if (options->trace_count == 0 && options->limit != UINT64_MAX)
        return error_set(error, -EINVAL, "--limit needs --trace");
    if (printed_count(options) > 1)
        return error_set(error, -EINVAL,
                         "only one of --json, --csv, --svg and --hit-svg can use standard output");
    return 0;
}

static int compare_methods(struct retention_report *report, struct error *error)
{
    for (unsigned method = 0; method < METHOD_COUNT; method++)
        report->methods[method].problem = &report->problem;
    struct random random = random_seeded(report->seed);
    unsigned start = 1 + random_below(&random, RETENTION_STEPS);
    int result = search_learn(&report->methods[METHOD_LEARNED], start, &random)
                     ?: reference_learn(&report->methods[METHOD_REFERENCE], start, &random);
    for (unsigned steps = 1; steps <= RETENTION_STEPS && result == 0; steps++)
        result = trials_add(&report->methods[METHOD_BRUTE_FORCE], steps);
    return result < 0 ? error_set(error, result, "the workload is too large to price") : 0;
}

static int run(const struct options *options, struct retention_report *report, struct error *error)
{
    report->is_built_in = options->trace_count == 0;
    if (report->is_built_in)
        report->gaps = library_play(options->step ?: RETENTION_DEFAULTS.step, report->seed);
    else if (logged_play(&report->gaps, options->traces, options->trace_count, options->limit,
                         options->step, error) < 0)
        return -EIO;
    int result = compare_methods(report, error);
    for (unsigned i = 0; i < COUNT_OF(writers) && result == 0; i++)
        result = options->files[i] ? writers[i](report, options->files[i], error) : 0;
    if (result == 0 && options->wants_json)
        return retention_report_json(report, error);
    return result == 0 && printed_count(options) == 0 ? retention_report_text(report, error)
                                                      : result;
}

static enum sim_status perform(struct options *options, int argc, char **argv, struct error *error)
{
    struct retention_report report = {
        .seed = 1,
        .problem = {&report.prices, RETENTION_DEFAULTS.min_hit_ratio, gaps_evaluate, &report.gaps}};
    if (parse_options(options, &report, argc, argv, error) < 0)
        return SIM_USAGE;
    if (options->wants_help) {
        fputs(usage, stdout);
        return SIM_SUCCESS;
    }
    if (price_file_load(&report.prices, options->prices, options->region, error) < 0)
        return SIM_USAGE;
    return run(options, &report, error) < 0 ? SIM_FAILURE : SIM_SUCCESS;
}

int sim_retention_main(int argc, char **argv)
{
    struct error error = {"out of memory"};
    struct options options = {.traces = calloc(argc, sizeof(char *)), .limit = UINT64_MAX};
    enum sim_status status = options.traces ? perform(&options, argc, argv, &error) : SIM_FAILURE;
    free(options.traces);
    return status == SIM_SUCCESS ? SIM_SUCCESS : sim_fail("retention", status, &error);
}

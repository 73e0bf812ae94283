/* `berth-sim cache`: its options, and the order of its work. */
#include <getopt.h>
#include <stdlib.h>

#include "tools/sim/cache/report.h"
#include "tools/sim/sim.h"
#include "tools/workload/arguments.h"

/* Without a capacity, so many are tried, each this many times smaller than the last. */
#define DEFAULT_POINTS 5
#define DEFAULT_STEP 4

static const char usage[] =
    "Usage: berth-sim cache --trace FILE [--size BYTES | --objects N] [OPTION]...\n"
    "\n"
    "Plays recorded requests through Berth's eviction policy, from an empty cache, and shows what\n"
    "it would save, beside LRU and Belady's policy, which knows the future.\n"
    "\n"
    "  --trace FILE    CSV with the header time,key,size, an access log (common, combined or\n"
    "                  Squid) or a pcap; plain, gzip or zstd; - for standard input. Further\n"
    "                  files, with or without --trace, are played after it in the order given\n"
    "  --size BYTES    the cache's size, such as 512MiB; objects have the trace's sizes\n"
    "  --objects N     the cache's size in objects, whatever their sizes\n"
    "                  Either takes a list, such as 1GiB,4GiB. With neither, a range is tried\n"
    "  --limit N       play only the first N cacheable requests\n"
    "  --seed N        the key of the cache's digests (default 1)\n"
    "  --json          print the results as JSON\n"
    "  --csv FILE      write them as CSV; - for standard output\n"
    "  --svg FILE      draw them; - for standard output\n"
    "  -h, --help      show this help\n"
    "\n"
    "Example: berth-sim cache --size 256MiB,1GiB --trace access.log.2.gz access.log.1 access.log\n";

struct options {
    const char **paths;
    size_t path_count;
    uint64_t limit;
    bool help;
    bool json;
    const char *csv_path;
    const char *svg_path;
    struct report report; /* its capacities and seed */
};

/* Keeps the capacities in order, each once. */
static int add_capacity(struct report *report, uint64_t capacity, struct error *error)
{
    size_t at = 0;
    while (at < report->point_count && report->points[at].capacity < capacity)
        at++;
    if (at < report->point_count && report->points[at].capacity == capacity)
        return 0;
    if (report->point_count == REPORT_MAX_POINTS)
        return error_set(error, -E2BIG, "give at most %d cache sizes", REPORT_MAX_POINTS);
    memmove(&report->points[at + 1], &report->points[at],
            (report->point_count++ - at) * sizeof(report->points[0]));
    report->points[at].capacity = capacity;
    return 0;
}

static int parse_capacity(const char *text, bool by_size, uint64_t *capacity, struct error *error)
{
    if (!by_size)
        return argument_count("--objects", text, 1, INT64_MAX, capacity, error);
    if (argument_size("--size", text, capacity, error) < 0)
        return -EINVAL;
    if (*capacity == 0 || *capacity > INT64_MAX)
        return error_set(error, -EINVAL, "--size must be above 0 and below 8 EiB, not %s", text);
    return 0;
}

static int parse_capacities(struct report *report, char *list, bool by_size, struct error *error)
{
    if (report->point_count > 0 && report->by_size != by_size)
        return error_set(error, -EINVAL, "give either --size or --objects, not both");
    report->by_size = by_size;
    if (strstr(list, ",0"))
        return error_set(error, -EINVAL, "%s %s: commas separate sizes; write none inside a number",
                         by_size ? "--size" : "--objects", list);
    while (list) {
        uint64_t capacity;
        if (parse_capacity(strsep(&list, ","), by_size, &capacity, error) < 0 ||
            add_capacity(report, capacity, error) < 0)
            return -EINVAL;
    }
    return 0;
}

static int parse_option(struct options *options, int option, char **argv, struct error *error)
{
    switch (option) {
    case 1: /* a file without --trace */
    case 't':
        options->paths[options->path_count++] = optarg;
        return 0;
    case 's':
    case 'o':
        return parse_capacities(&options->report, optarg, option == 's', error);
    case 'l':
        return argument_count("--limit", optarg, 1, INT64_MAX, &options->limit, error);
    case 'r':
        return argument_count("--seed", optarg, 0, INT64_MAX, &options->report.seed, error);
    case 'j':
        options->json = true;
        return 0;
    case 'c':
        options->csv_path = optarg;
        return 0;
    case 'g':
        options->svg_path = optarg;
        return 0;
    case 'h':
        options->help = true;
        return 0;
    default:
        return argument_refuse(option, argv, error);
    }
}

static bool is_standard_output(const char *path)
{
    return path && strcmp(path, "-") == 0;
}

/* How many of the results for programs go to standard output. */
static int printed_results(const struct options *options)
{
    return options->json + is_standard_output(options->csv_path) +
           is_standard_output(options->svg_path);
}

static int parse_options(struct options *options, int argc, char **argv, struct error *error)
{
    static const struct option known[] = {
        {"trace", required_argument, NULL, 't'},   {"size", required_argument, NULL, 's'},
        {"objects", required_argument, NULL, 'o'}, {"limit", required_argument, NULL, 'l'},
        {"seed", required_argument, NULL, 'r'},    {"json", no_argument, NULL, 'j'},
        {"csv", required_argument, NULL, 'c'},     {"svg", required_argument, NULL, 'g'},
        {"help", no_argument, NULL, 'h'},          {0},
    };
    for (int option; (option = getopt_long(argc, argv, "-:h", known, NULL)) != -1;)
        if (parse_option(options, option, argv, error) < 0)
            return -EINVAL;
    while (optind < argc)
        options->paths[options->path_count++] = argv[optind++];
    if (options->path_count == 0 && !options->help)
        return error_set(error, -EINVAL, "name the requests to play with --trace FILE");
    if (printed_results(options) > 1)
        return error_set(error, -EINVAL,
                         "only one of --json, --csv and --svg can use standard output");
    return 0;
}

/* Powers of two, down from the largest that does not hold every object. */
static void choose_capacities(struct report *report, struct error *error)
{
    const struct recording *recording = report->recording;
    report->by_size = recording->has_sizes;
    uint64_t everything = report->by_size ? recording->object_bytes : recording->object_count;
    uint64_t capacity = 1;
    while (capacity * 2 < everything)
        capacity *= 2;
    for (unsigned i = 0; i < DEFAULT_POINTS && capacity > 0; i++, capacity /= DEFAULT_STEP)
        add_capacity(report, capacity, error);
}

static int simulate(struct report *report, struct error *error)
{
    struct progress progress = progress_start("Simulating", report->recording->request_count *
                                                                report->point_count * POLICY_COUNT);
    struct policy_run run = {.recording = report->recording,
                             .by_size = report->by_size,
                             .seed = report->seed,
                             .progress = &progress};
    int result = 0;
    for (size_t i = 0; i < report->point_count; i++) {
        run.capacity = report->points[i].capacity;
        for (unsigned policy = 0; policy < POLICY_COUNT && result == 0; policy++)
            result = policy_play(policy, &run, &report->points[i].results[policy]);
    }
    progress_finish(&progress);
    return result < 0 ? error_set(error, result, "out of memory: play less, with --limit") : 0;
}

static int run(struct options *options, struct recording *recording, struct error *error)
{
    struct report *report = &options->report;
    report->recording = recording;
    if (recording_load(recording, options->paths, options->path_count, options->limit, error) < 0)
        return -EIO;
    if (report->point_count == 0)
        choose_capacities(report, error);
    if (report->by_size && !recording->has_sizes)
        fputs("berth-sim cache: the trace has no sizes, so each object counts as one byte\n",
              stderr);
    if (simulate(report, error) < 0 ||
        (options->csv_path && report_csv(report, options->csv_path, error) < 0) ||
        (options->svg_path && report_svg(report, options->svg_path, error) < 0))
        return -EIO;
    if (options->json)
        return report_json(report, error);
    return printed_results(options) == 0 ? report_text(report, error) : 0;
}

int sim_cache_main(int argc, char **argv)
{
    struct options options = {
        .paths = calloc(argc, sizeof(*options.paths)), .limit = UINT64_MAX, .report.seed = 1};
    struct recording recording = {0};
    struct error error;
    enum sim_status status = SIM_SUCCESS;
    if (!options.paths)
        status = error_set(&error, SIM_FAILURE, "out of memory");
    else if (parse_options(&options, argc, argv, &error) < 0)
        status = SIM_USAGE;
    else if (options.help)
        fputs(usage, stdout);
    else if (run(&options, &recording, &error) < 0)
        status = SIM_FAILURE;
    recording_release(&recording);
    free(options.paths);
    return status == SIM_SUCCESS ? SIM_SUCCESS : sim_fail("cache", status, &error);
}

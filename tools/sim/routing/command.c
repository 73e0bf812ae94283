/* `berth-sim routing`: its options, and the order of its work. */
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "tools/sim/routing/report.h"
#include "tools/sim/sim.h"
#include "tools/workload/arguments.h"

static const char usage[] =
    "Usage: berth-sim routing [OPTION]...\n"
    "\n"
    "Sends requests up through levels of ten caches, each with two or three parents, of which "
    "only\n"
    "the top level reaches origins. Shows how often they fail under Q-routing as published, and\n"
    "under the daemon's router.\n"
    "\n"
    "  --requests N    how many, in whole hundreds (default 1100)\n"
    "  --levels N      levels of caches, 2 to 12 (default 10)\n"
    "  --outages N     so many caches above the bottom level die halfway (default 0)\n"
    "  --seed N        the seed of links, requests and exploration (default 1)\n"
    "  --seeds N       run so many seeds, from that one on, and give medians (default 1)\n"
    "  --json          print the results as JSON\n"
    "  --svg FILE      draw the failures; - for standard output\n"
    "  -h, --help      show this help\n"
    "\n"
    "Example: berth-sim routing --seeds 10 --svg routing.svg\n";

struct routing_options {
    bool help;
    bool json;
    const char *svg_path;
    bool prints_svg;
    struct routing_report report;
};

static int take_option(struct routing_options *options, int option, char **argv,
                       struct error *error)
{
    struct mesh_params *params = &options->report.params;
    switch (option) {
    case 'n':
        return argument_count("--requests", optarg, MESH_PERIOD, ROUTING_MAX_PERIODS * MESH_PERIOD,
                              &params->requests, error);
    case 'l':
        return argument_count("--levels", optarg, 2, MESH_MAX_LEVELS, &params->levels, error);
    case 'o':
        return argument_count("--outages", optarg, 0, INT64_MAX, &params->outages, error);
    case 'r':
        return argument_count("--seed", optarg, 0, INT64_MAX, &params->seed, error);
    case 's':
        return argument_count("--seeds", optarg, 1, ROUTING_MAX_SEEDS, &options->report.seeds,
                              error);
    case 'g':
        options->svg_path = optarg;
        options->prints_svg = strcmp(optarg, "-") == 0;
        return 0;
    case 'j':
    case 'h':
        *(option == 'j' ? &options->json : &options->help) = true;
        return 0;
    case 1:
        return error_set(error, -EINVAL, "'%s' is not an option", optarg);
    default:
        return argument_refuse(option, argv, error);
    }
}

static int read_options(struct routing_options *options, int argc, char **argv, struct error *error)
{
    static const struct option known[] = {
        {"requests", required_argument, NULL, 'n'},
        {"levels", required_argument, NULL, 'l'},
        {"outages", required_argument, NULL, 'o'},
        {"seed", required_argument, NULL, 'r'},
        {"seeds", required_argument, NULL, 's'},
        {"svg", required_argument, NULL, 'g'},
        {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    struct mesh_params *params = &options->report.params;
    *params = (struct mesh_params){.seed = 1, .levels = 10, .requests = 1100};
    options->report.seeds = 1;
    for (int option; (option = getopt_long(argc, argv, "-:h", known, NULL)) != -1;)
        if (take_option(options, option, argv, error) < 0)
            return -EINVAL;
    uint64_t mortal = (params->levels - 1) * MESH_WIDTH;
    if (optind < argc)
        return error_set(error, -EINVAL, "'%s' is not an option", argv[optind]);
    if (params->requests % MESH_PERIOD != 0)
        return error_set(error, -EINVAL, "--requests must be a multiple of %d", MESH_PERIOD);
    if (params->outages > mortal)
        return error_set(error, -EINVAL,
                         "--outages is more than the %" PRIu64 " caches above the bottom level",
                         mortal);
    if (options->json && options->prints_svg)
        return error_set(error, -EINVAL, "--json and --svg - both need standard output; give one");
    return 0;
}

static int run_and_report(struct routing_options *options, struct error *error)
{
    struct routing_report *report = &options->report;
    struct mesh_params params = report->params;
    for (uint64_t seed = 0; seed < report->seeds; seed++, params.seed++)
        for (unsigned router = 0; router < MESH_ROUTERS; router++)
            if (mesh_run(&params, router, report->tallies[router][seed]) < 0)
                return error_set(error, -ENOMEM, "out of memory");
    if (options->svg_path && routing_draw(report, options->svg_path, error) < 0)
        return -EIO;
    if (options->prints_svg)
        return 0;
    return options->json ? routing_print_json(report, error) : routing_print_table(report, error);
}

int sim_routing_main(int argc, char **argv)
{
    struct error error = {"out of memory"};
    struct routing_options *options = calloc(1, sizeof(*options));
    enum sim_status status = options ? SIM_SUCCESS : SIM_FAILURE;
    if (options && read_options(options, argc, argv, &error) < 0)
        status = SIM_USAGE;
    else if (options && options->help)
        fputs(usage, stdout);
    else if (options && run_and_report(options, &error) < 0)
        status = SIM_FAILURE;
    free(options);
    return status == SIM_SUCCESS ? SIM_SUCCESS : sim_fail("routing", status, &error);
}

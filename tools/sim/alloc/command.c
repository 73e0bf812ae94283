/* `berth-sim alloc`: the daemon's allocator in virtual time. */
#include <stdio.h>
#include <stdlib.h>

#include "tools/sim/alloc/paper.h"
#include "tools/sim/alloc/report.h"
#include "tools/sim/sim.h"

static int simulate(const struct scenario *scenario, const struct alloc_options *options,
                    struct error *error)
{
    unsigned passes = 1 + baselines_passes(scenario, !options->no_optimum);
    struct progress progress = progress_start("alloc", passes * scenario_requests(scenario));
    struct run *run = run_policy(scenario, &progress, error);
    struct alloc_report report = {.scenario = scenario, .run = run};
    int status = -EINVAL;
    if (run)
        status =
            baselines_measure(scenario, !options->no_optimum, &report.baselines, &progress, error);
    progress_finish(&progress);
    if (status == 0)
        status = alloc_report_write(&report, options, error);
    free(run);
    return status;
}

static enum sim_status perform(int argc, char **argv, struct scenario *scenario,
                               struct error *error)
{
    struct alloc_options options;
    if (alloc_options_parse(argc, argv, &options, scenario, error) < 0)
        return SIM_USAGE;
    if (options.help) {
        fputs(alloc_usage, stdout);
        return SIM_SUCCESS;
    }
    if (options.paper)
        return paper_redraw(scenario, options.paper, error) < 0 ? SIM_FAILURE : SIM_SUCCESS;
    if (scenario_load(scenario, error) < 0)
        return SIM_FAILURE;
    if (scenario_requests_before(scenario, scenario->warmup) == scenario_requests(scenario))
        return error_set(error, SIM_USAGE,
                         "no request is left to measure in a run of %g s; shorten --warmup or "
                         "lengthen the run",
                         (double)scenario->duration / 1e6);
    return simulate(scenario, &options, error) < 0 ? SIM_FAILURE : SIM_SUCCESS;
}

int sim_alloc_main(int argc, char **argv)
{
    struct error error = {"out of memory"};
    struct scenario *scenario = scenario_create();
    enum sim_status status = scenario ? perform(argc, argv, scenario, &error) : SIM_FAILURE;
    scenario_destroy(scenario);
    return status == SIM_SUCCESS ? SIM_SUCCESS : sim_fail("alloc", status, &error);
}

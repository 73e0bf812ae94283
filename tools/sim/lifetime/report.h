/* The results of `berth-sim lifetime`, for people and for programs. */
#pragma once

#include "tools/sim/lifetime/play.h"

struct contest_report {
    const struct changing_params *params;
    const struct lifetime_settings *settings;
    const struct changing_workload *workload;
    const struct contest *contest;
};

int contest_print_text(const struct contest_report *report, struct error *error);
int contest_print_json(const struct contest_report *report, struct error *error);

/* Cost against time, as a table and as a plot; and cost for each rate of change. */
int contest_write_csv(const struct contest_report *report, const char *path, struct error *error);
int contest_plot_time(const struct contest_report *report, const char *path, struct error *error);
int contest_plot_classes(const struct contest_report *report, const char *path,
                         struct error *error);

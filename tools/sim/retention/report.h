/* The results of `berth-sim retention`, as text, JSON, CSV and charts. */
#pragma once

#include "tools/sim/retention/gaps.h"

enum retention_method {
    METHOD_LEARNED,
    METHOD_REFERENCE,
    METHOD_BRUTE_FORCE, /* has tried every time */
    METHOD_COUNT,
};

struct retention_report {
    bool is_built_in;
    uint64_t seed;
    struct prices prices;
    struct gaps gaps;
    struct search_problem problem;
    struct trials methods[METHOD_COUNT];
};

/* The first two print on standard output. */
int retention_report_text(const struct retention_report *report, struct error *error);
int retention_report_json(const struct retention_report *report, struct error *error);
int retention_report_csv(const struct retention_report *report, const char *path,
                         struct error *error);
int retention_report_cost_chart(const struct retention_report *report, const char *path,
                                struct error *error);
int retention_report_hit_chart(const struct retention_report *report, const char *path,
                               struct error *error);

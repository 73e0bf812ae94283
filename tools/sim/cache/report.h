/* Presents the results of `berth-sim cache`: for people, as JSON, as CSV and as a chart. */
#pragma once

#include "tools/sim/cache/policies.h"

#define REPORT_MAX_POINTS 64

struct report_point {
    uint64_t capacity;
    struct policy_result results[POLICY_COUNT];
};

struct report {
    const struct recording *recording;
    bool by_size;
    uint64_t seed;
    struct report_point points[REPORT_MAX_POINTS]; /* by rising capacity */
    size_t point_count;
};

/* These two write to standard output. */
int report_text(const struct report *report, struct error *error);
int report_json(const struct report *report, struct error *error);

int report_csv(const struct report *report, const char *path, struct error *error);
int report_svg(const struct report *report, const char *path, struct error *error);

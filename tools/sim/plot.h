/* Line and bar charts as self-contained SVG files. All text is escaped. */
#pragma once

#include <stdbool.h>

#include "dataplane/base/error.h"

struct plot_series {
    const char *name;
    const double *x; /* lines only */
    const double *y; /* a NaN is left out */
    size_t count;
    bool dashed; /* lines only: for a reference, such as the optimum */
};

struct plot {
    const char *title;
    const char *x_label;
    const char *y_label;
    const struct plot_series *series;
    size_t series_count;
    size_t colour_count; /* if set, colours repeat after so many series */

    bool log_x;     /* lines only; x must be positive */
    bool x_bytes;   /* lines only: label x in KiB, MiB and so on */
    bool from_zero; /* start y at 0; bars always do */

    const char *const *categories; /* bars only: one for each y of a series */
    size_t category_count;
    bool stacked; /* bars only: one bar a category, instead of one a series */
};

int plot_lines(const struct plot *plot, const char *path, struct error *error);
int plot_bars(const struct plot *plot, const char *path, struct error *error);

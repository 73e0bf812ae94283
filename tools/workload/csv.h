/* Reads the lines of a trace CSV: a header that names `time`, `key` and `size`, then rows. */
#pragma once

#include "tools/workload/lines.h"
#include "tools/workload/trace.h"

enum csv_column {
    CSV_TIME,
    CSV_KEY,
    CSV_SIZE,
    CSV_COLUMNS,
};

struct csv_layout {
    char separator;
    unsigned field_count;
    unsigned position[CSV_COLUMNS];
};

enum csv_row {
    CSV_REQUEST,
    CSV_FILLER, /* only empty cells */
    CSV_MALFORMED,
};

/* Whether the line is a header. If it lacks just one column, `missing` is set to that name. */
bool csv_read_header(struct span line, struct csv_layout *layout, const char **missing);

/* Sets the request's time, key and size. The key points into the line, which may be changed. */
enum csv_row csv_read_row(const struct csv_layout *layout, const struct line *line,
                          struct trace_request *request);

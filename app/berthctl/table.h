/* Text tables on standard output: the first column flush left, and most others flush right. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/base/macros.h"

/* Starts zeroed. Cells are added row by row, and the first row sets the number of columns. */
struct table {
    char **cells;
    size_t count;
    size_t columns;
    uint32_t flush_left; /* a bit for each further column that is so */
    bool failed;
};

#define HEADINGS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* A table whose first row is complete. */
struct table table_with(const char *const *headings);

/* Control characters become question marks. */
void table_add(struct table *table, const char *format, ...) PRINTF_LIKE(2);

/* Adds a cell for each of the texts, which NULL ends. */
void table_add_all(struct table *table, const char *const *texts);

/* Ends the first row. */
void table_end_heading(struct table *table);

void table_add_count(struct table *table, uint64_t count);
void table_add_size(struct table *table, uint64_t bytes);

/* A percentage, or a dash if the whole is nothing. */
void table_add_share(struct table *table, double part, double whole);

/* For a last column of long texts. */
void table_flush_last_left(struct table *table);

/* Adds dashes to a row that has been begun, until only `spare` of its cells are missing. */
void table_fill_row(struct table *table, size_t spare);

/* Prints the table and frees its cells. */
void table_print(struct table *table);

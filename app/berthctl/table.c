#include "app/berthctl/table.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <wchar.h>

#include "controlplane/config/units.h"
#include "dataplane/base/log.h"

#define GAP 2

void table_add(struct table *table, const char *format, ...)
{
    char **cells = reallocarray(table->cells, table->count + 1, sizeof(*cells));
    if (!cells) {
        table->failed = true;
        return;
    }
    table->cells = cells;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&cells[table->count], format, arguments);
    va_end(arguments);
    if (length < 0) {
        table->failed = true;
        return;
    }
    for (char *at = cells[table->count++]; *at; at++)
        if ((unsigned char)*at < ' ' || *at == 0x7f)
            *at = '?';
}

void table_add_all(struct table *table, const char *const *texts)
{
    for (; *texts; texts++)
        table_add(table, "%s", *texts);
}

void table_end_heading(struct table *table)
{
    table->columns = table->count;
}

struct table table_with(const char *const *headings)
{
    struct table table = {0};
    table_add_all(&table, headings);
    table_end_heading(&table);
    return table;
}

void table_flush_last_left(struct table *table)
{
    if (table->columns > 0 && table->columns <= 32)
        table->flush_left |= 1U << (table->columns - 1);
}

void table_fill_row(struct table *table, size_t spare)
{
    while (!table->failed && (table->count + spare) % table->columns != 0)
        table_add(table, "-");
}

void table_add_count(struct table *table, uint64_t count)
{
    table_add(table, "%" PRIu64, count);
}

void table_add_size(struct table *table, uint64_t bytes)
{
    char text[UNITS_TEXT_SIZE];
    table_add(table, "%s", units_format_size(bytes, text));
}

void table_add_share(struct table *table, double part, double whole)
{
    if (whole > 0)
        table_add(table, "%.1f%%", 100 * part / whole);
    else
        table_add(table, "-");
}

/* In a terminal's columns, if the locale can tell; else in UTF-8 characters. */
static int width_of(const char *text)
{
    wchar_t wide[256];
    size_t length = mbstowcs(wide, text, COUNT_OF(wide));
    int width = length < COUNT_OF(wide) ? wcswidth(wide, length) : -1;
    if (width >= 0)
        return width;
    for (width = 0; *text; text++)
        width += ((unsigned char)*text & 0xc0) != 0x80;
    return width;
}

static void print_cells(const struct table *table, int *widths)
{
    for (size_t i = 0; i < table->count; i++)
        widths[i % table->columns] = MAX_OF(widths[i % table->columns], width_of(table->cells[i]));
    for (size_t i = 0; i < table->count; i++) {
        size_t column = i % table->columns;
        int padding = widths[column] - width_of(table->cells[i]);
        bool is_last = column + 1 == table->columns;
        if (column == 0 || (column < 32 && table->flush_left >> column & 1))
            printf("%*s%s%*s", column ? GAP : 0, "", table->cells[i], is_last ? 0 : padding, "");
        else
            printf("%*s%s", GAP + padding, "", table->cells[i]);
        if (is_last)
            putchar('\n');
    }
}

void table_print(struct table *table)
{
    int *widths = table->failed ? NULL : calloc(table->columns, sizeof(*widths));
    if (widths)
        print_cells(table, widths);
    else
        log_error("out of memory for a table; try --json");
    free(widths);
    for (size_t i = 0; i < table->count; i++)
        free(table->cells[i]);
    free(table->cells);
    *table = (struct table){0};
}

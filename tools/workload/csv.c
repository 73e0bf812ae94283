#include "tools/workload/csv.h"

#include <ctype.h>

#include "dataplane/base/clock.h"
#include "tools/workload/scan.h"

#define SEPARATORS ",;\t| "

static const char *const column_names[CSV_COLUMNS] = {"time", "key", "size"};

struct field {
    struct span text; /* without its quotes, but with those inside still doubled */
    bool quoted;
};

struct cursor {
    struct span rest;
    char separator;
    bool ended;
    bool broken; /* a quote was not closed, or text followed it */
};

static struct span take_quoted(struct cursor *cursor)
{
    struct span *rest = &cursor->rest;
    for (size_t i = 0; i < rest->length; i++) {
        if (rest->data[i] != '"')
            continue;
        if (i + 1 == rest->length || rest->data[i + 1] != '"') {
            struct span text = {rest->data, i};
            *rest = span_after(*rest, i + 1);
            return text;
        }
        i++;
    }
    cursor->broken = true;
    return *rest;
}

static struct field next_field(struct cursor *cursor)
{
    while (scan_char(&cursor->rest, ' '))
        continue;
    struct field field = {.quoted = scan_char(&cursor->rest, '"')};
    if (field.quoted)
        field.text = take_quoted(cursor);
    size_t length = cursor->rest.length;
    struct span bare = scan_until(&cursor->rest, cursor->separator);
    cursor->ended = bare.length == length;
    if (field.quoted)
        cursor->broken |= scan_trim(bare).length > 0;
    else
        field.text = scan_trim(bare);
    return field;
}

static bool is_name(struct span text, enum csv_column column)
{
    return span_equals_nocase(scan_trim(text), span_of(column_names[column]));
}

/* Returns a bit for each column that the line names. */
static unsigned find_columns(struct span line, struct csv_layout *layout)
{
    struct cursor cursor = {.rest = line, .separator = layout->separator};
    unsigned found = 0;
    for (; !cursor.ended; layout->field_count++) {
        struct field field = next_field(&cursor);
        for (unsigned column = 0; column < CSV_COLUMNS; column++) {
            if (is_name(field.text, column) && !(found & 1U << column)) {
                found |= 1U << column;
                layout->position[column] = layout->field_count;
            }
        }
    }
    return found;
}

bool csv_read_header(struct span line, struct csv_layout *layout, const char **missing)
{
    if (scan_char(&line, '#')) /* as NumPy writes it */
        line = scan_trim(line);
    for (const char *separator = SEPARATORS; *separator; separator++) {
        *layout = (struct csv_layout){.separator = *separator};
        unsigned absent = ~find_columns(line, layout) & ((1U << CSV_COLUMNS) - 1);
        if (absent == 0)
            return true;
        if (__builtin_popcount(absent) == 1)
            *missing = column_names[__builtin_ctz(absent)];
    }
    return false;
}

static bool is_group_mark(char c)
{
    return c == ',' || c == '.' || c == '\'' || c == ' ' || c == '_';
}

/* Whether the text is 1,234,567 or the like, with any one mark between its groups of three. */
static bool is_grouped_number(struct span text, uint64_t *number)
{
    size_t length = text.length;
    if (!scan_number(&text, number) || length - text.length > 3 || *number == 0)
        return false;
    struct span mark = {text.data, 0};
    while (mark.length < text.length && !isdigit((unsigned char)text.data[mark.length]))
        mark.length++;
    if (mark.length == 0 ||
        ((unsigned char)mark.data[0] < 0x80 && (mark.length > 1 || !is_group_mark(mark.data[0]))))
        return false;
    while (span_starts_with(text, mark)) {
        text = span_after(text, mark.length);
        uint64_t group;
        if (text.length < 3 || !scan_is_number((struct span){text.data, 3}, &group) ||
            *number > UINT64_MAX / 1000 - 1)
            return false;
        *number = *number * 1000 + group;
        text = span_after(text, 3);
    }
    /* Spreadsheets add decimals to whole numbers. */
    uint64_t fraction;
    return text.length == 0 || (scan_is_decimal(text, 6, &fraction) && fraction == 0);
}

/* A size is whole, so 1.234 can only be in thousands; 1.000 could be either, and is refused. */
static bool is_size(struct span text, uint64_t *size)
{
    if (scan_is_number(text, size))
        return true;
    if (text.length == 0 || span_equals(text, SPAN("-"))) {
        *size = 0;
        return true;
    }
    uint64_t millionths;
    bool whole = scan_is_decimal(text, 6, &millionths) && millionths % 1000000 == 0;
    if (is_grouped_number(text, size))
        return !whole || !memchr(text.data, '.', text.length);
    *size = whole ? millionths / 1000000 : 0;
    return whole;
}

static bool is_time(struct span text, char separator, uint64_t *time)
{
    /* Where commas separate fields, one inside a number marks thousands. */
    uint64_t seconds;
    if (separator == ',' && memchr(text.data, ',', text.length) &&
        is_grouped_number(text, &seconds))
        return !__builtin_mul_overflow(seconds, SECOND, time);
    return scan_is_seconds(text, time) || scan_is_date(text, time) ||
           (is_grouped_number(text, &seconds) && !__builtin_mul_overflow(seconds, SECOND, time));
}

/* Halves the doubled quotes, in place. */
static struct span unquote(const struct line *line, struct field field)
{
    if (!field.quoted)
        return field.text;
    char *text = line->data + (field.text.data - line->data);
    size_t length = 0;
    for (size_t i = 0; i < field.text.length; i++) {
        text[length++] = text[i];
        i += text[i] == '"';
    }
    return (struct span){text, length};
}

enum csv_row csv_read_row(const struct csv_layout *layout, const struct line *line,
                          struct trace_request *request)
{
    struct cursor cursor = {.rest = {line->data, line->length}, .separator = layout->separator};
    struct field fields[CSV_COLUMNS] = {0};
    unsigned found = 0;
    unsigned filled = 0; /* fields up to the last that is not empty */
    for (unsigned i = 0; !cursor.ended; i++) {
        struct field field = next_field(&cursor);
        if (field.text.length > 0)
            filled = i + 1;
        for (unsigned column = 0; column < CSV_COLUMNS; column++) {
            if (layout->position[column] == i) {
                fields[column] = field;
                found++;
            }
        }
    }
    if (filled == 0 && !cursor.broken)
        return CSV_FILLER;
    if (cursor.broken || found < CSV_COLUMNS || filled > layout->field_count ||
        fields[CSV_KEY].text.length == 0)
        return CSV_MALFORMED;
    if (!is_time(scan_trim(fields[CSV_TIME].text), layout->separator, &request->time) ||
        !is_size(scan_trim(fields[CSV_SIZE].text), &request->size))
        return CSV_MALFORMED;
    request->key = unquote(line, fields[CSV_KEY]);
    return CSV_REQUEST;
}

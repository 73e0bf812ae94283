#include "controlplane/config/price_file.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "controlplane/config/small_file.h"
#include "dataplane/base/text.h"

#define MAX_REGIONS 64
#define MAX_CELLS 32
#define LARGEST_NUMBER 1e12
#define UNNAMED_REGION "default"
#define HEADER "region,item,from_tb,price"
#define QUOTED(cell) (int)MIN_OF((cell).length, 40), (cell).data

enum column {
    COLUMN_REGION, /* the only one that may be absent */
    COLUMN_ITEM,
    COLUMN_FROM,
    COLUMN_PRICE,
    COLUMN_COUNT,
};

enum item {
    ITEM_STORAGE,
    ITEM_TRANSFER,
    ITEM_COUNT,
};

static const char *const column_names[COLUMN_COUNT] = {"region", "item", "from-tb", "price"};
static const char *const item_names[ITEM_COUNT] = {"storage", "transfer"};

struct row {
    struct span cells[MAX_CELLS];
    unsigned count; /* up to the last that is not empty */
};

struct listed_region {
    struct prices prices;
    unsigned lines[ITEM_COUNT]; /* of each tariff's lowest tier */
};

struct table {
    const char *path;
    struct error *error;
    unsigned line;
    char separator; /* 0 until the header has been read */
    unsigned width;
    int positions[COLUMN_COUNT];
    unsigned region_count;
    struct listed_region regions[MAX_REGIONS];
};

static int fail(const struct table *table, unsigned line, const char *format, ...) PRINTF_LIKE(3);

static int fail(const struct table *table, unsigned line, const char *format, ...)
{
    char cause[384];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    return error_set(table->error, -EINVAL, "%s:%u: %s", table->path, line, cause);
}

/* Without blanks, no-break spaces or quotes around it, or the mark with which DOS ends a file. */
static struct span trimmed(struct span cell)
{
    static const char outer[] = " \t\"'\xc2\xa0\x1a";
    while (cell.length > 0 && strchr(outer, cell.data[0]))
        cell = span_after(cell, 1);
    while (cell.length > 0 && strchr(outer, cell.data[cell.length - 1]))
        cell.length--;
    return cell;
}

static struct row split(struct span line, char separator)
{
    struct row row = {0};
    bool is_quoted = false;
    size_t start = 0;
    unsigned index = 0;
    for (size_t at = 0; at <= line.length; at++) {
        if (at < line.length && (is_quoted || line.data[at] != separator)) {
            is_quoted ^= line.data[at] == '"';
            continue;
        }
        struct span cell = trimmed((struct span){line.data + start, at - start});
        if (index < MAX_CELLS)
            row.cells[index] = cell;
        index++;
        row.count = cell.length > 0 ? index : row.count;
        start = at + 1;
    }
    return row;
}

/* The cell's place among the names, in any case; or -1. */
static int find_name(struct span cell, const char *const *names, int count)
{
    char name[PRICES_REGION_SIZE];
    for (int i = 0; i < count && prices_spell_region(cell, name); i++)
        if (strcmp(name, names[i]) == 0)
            return i;
    return -1;
}

/* A line that names two columns is the header. What comes before it is a title, and is ignored. */
static int try_header(struct table *table, struct span line, char separator)
{
    struct row row = split(line, separator);
    unsigned times[COLUMN_COUNT] = {0};
    unsigned named = 0;
    table->positions[COLUMN_REGION] = -1;
    for (unsigned i = 0; i < MIN_OF(row.count, MAX_CELLS); i++) {
        int column = find_name(row.cells[i], column_names, COLUMN_COUNT);
        if (column >= 0) {
            table->positions[column] = (int)i;
            named += times[column]++ == 0;
        } else if (find_name(row.cells[i], item_names, ITEM_COUNT) >= 0 && row.count > 2) {
            return fail(table, table->line, "no header is above this row; add the line " HEADER);
        }
    }
    if (named < 2)
        return 0;
    for (unsigned column = 0; column < COLUMN_COUNT; column++)
        if (times[column] > 1 || (times[column] == 0 && column != COLUMN_REGION))
            return fail(table, table->line, "the header has %s column %s; write it like " HEADER,
                        times[column] ? "more than one" : "no",
                        column == COLUMN_FROM ? "from_tb" : column_names[column]);
    table->separator = separator;
    table->width = row.count;
    return 0;
}

/* Like 1,000 or 1.250, which is a thousand times larger in some countries than in others. */
static bool may_be_grouped(const char *digits, const char *mark)
{
    return mark > digits && mark <= digits + 3 && digits[0] != '0' && strlen(mark + 1) == 3 &&
           strspn(mark + 1, "0123456789") == 3;
}

static int read_number(const struct table *table, struct span cell, const char *name,
                       double *number)
{
    char digits[64];
    snprintf(digits, sizeof(digits), "%.*s", (int)cell.length, cell.data);
    char *mark = strpbrk(digits, ".,");
    if (mark && (*mark == ',' || table->separator == ';') && may_be_grouped(digits, mark))
        return fail(table, table->line,
                    "the %s %s can be read in two ways; write thousands without a separator, and "
                    "give a fraction a fourth decimal",
                    name, digits);
    if (mark)
        *mark = '.';
    char *end;
    *number = strtod(digits, &end);
    if (end == digits || *end || strspn(digits, "0123456789.eE+-") != cell.length)
        return fail(table, table->line,
                    "the %s \"%.*s\" is not a number; write one like 10 or 0.085, without a unit",
                    name, QUOTED(cell));
    if (*number < 0 || *number > LARGEST_NUMBER)
        return fail(table, table->line, "the %s %s is out of range; choose from 0 to %g", name,
                    digits, LARGEST_NUMBER);
    return 0;
}

static struct listed_region *find_region(struct table *table, const char *name)
{
    for (unsigned i = 0; i < table->region_count; i++)
        if (strcmp(table->regions[i].prices.region, name) == 0)
            return &table->regions[i];
    return NULL;
}

static struct tariff *tariff_of(struct listed_region *region, enum item item)
{
    return item == ITEM_STORAGE ? &region->prices.storage : &region->prices.transfer;
}

static int add_tier(struct table *table, const char *name, enum item item, struct tier tier)
{
    struct listed_region *region = find_region(table, name);
    if (!region && table->region_count == MAX_REGIONS)
        return fail(table, table->line, "more than %d regions; remove some", MAX_REGIONS);
    if (!region) {
        region = &table->regions[table->region_count++];
        memcpy(region->prices.region, name, PRICES_REGION_SIZE);
    }
    struct tariff *tariff = tariff_of(region, item);
    unsigned at = 0;
    while (at < tariff->count && tariff->tiers[at].from_tb < tier.from_tb)
        at++;
    if (at < tariff->count && tariff->tiers[at].from_tb == tier.from_tb)
        return fail(table, table->line, "a second price of %s from %g TB; keep one of them",
                    item_names[item], tier.from_tb);
    if (tariff->count == PRICES_MAX_TIERS)
        return fail(table, table->line, "more than %d tiers of %s; merge some", PRICES_MAX_TIERS,
                    item_names[item]);
    memmove(&tariff->tiers[at + 1], &tariff->tiers[at], (tariff->count++ - at) * sizeof(tier));
    tariff->tiers[at] = tier;
    if (at == 0)
        region->lines[item] = table->line;
    return 0;
}

static bool is_digits(struct span cell)
{
    for (size_t i = 0; i < cell.length; i++)
        if (cell.data[i] < '0' || cell.data[i] > '9')
            return false;
    return cell.length > 0;
}

/* A decimal comma would put a price's fraction in the next column, unnoticed if that is ignored. */
static int check_not_split(const struct table *table, const struct row *row)
{
    int next = table->positions[COLUMN_PRICE] + 1;
    if (table->separator != ',' || next == MAX_CELLS || next == table->positions[COLUMN_FROM] ||
        !is_digits(row->cells[next - 1]) || !is_digits(row->cells[next]))
        return 0;
    return fail(table, table->line, "the price may be %.*s,%.*s; write it with a decimal point",
                QUOTED(row->cells[next - 1]), QUOTED(row->cells[next]));
}

static int read_row(struct table *table, struct span line)
{
    struct row row = split(line, table->separator);
    if (row.count == 0)
        return 0;
    if (row.count > table->width)
        return fail(table, table->line,
                    "%u cells are more than the header's %u; write decimals after a point",
                    row.count, table->width);
    struct span cells[COLUMN_COUNT] = {[COLUMN_REGION] = SPAN(UNNAMED_REGION)};
    for (unsigned column = 0; column < COLUMN_COUNT; column++) {
        if (table->positions[column] >= 0)
            cells[column] = row.cells[table->positions[column]];
        if (cells[column].length == 0)
            return fail(table, table->line, "a cell is missing; fill each of " HEADER);
    }
    char region[PRICES_REGION_SIZE] = "";
    if (!prices_spell_region(cells[COLUMN_REGION], region))
        return fail(table, table->line,
                    "\"%.*s\" cannot name a region; use up to %d of a-z, digits, - and .",
                    QUOTED(cells[COLUMN_REGION]), PRICES_REGION_SIZE - 1);
    int item = find_name(cells[COLUMN_ITEM], item_names, ITEM_COUNT);
    if (item < 0)
        return fail(table, table->line, "\"%.*s\" is not an item; write storage or transfer",
                    QUOTED(cells[COLUMN_ITEM]));
    struct tier tier = {0};
    if (read_number(table, cells[COLUMN_FROM], "from_tb", &tier.from_tb) < 0 ||
        read_number(table, cells[COLUMN_PRICE], "price", &tier.price) < 0)
        return -EINVAL;
    if (check_not_split(table, &row) < 0)
        return -EINVAL;
    return add_tier(table, region, item, tier);
}

static int read_line(struct table *table, struct span line)
{
    if (span_starts_with(trimmed(line), SPAN("#")))
        return 0;
    if (table->separator)
        return read_row(table, line);
    for (const char *separator = ",;\t|"; *separator && !table->separator; separator++)
        if (try_header(table, line, *separator) < 0)
            return -EINVAL;
    return 0;
}

static int check_region(const struct table *table, struct listed_region *region)
{
    for (unsigned item = 0; item < ITEM_COUNT; item++) {
        const struct tariff *tariff = tariff_of(region, item);
        if (tariff->count == 0)
            return fail(table, region->lines[!item], "region %s has no price of %s; add a row",
                        region->prices.region, item_names[item]);
        if (tariff->tiers[0].from_tb > 0)
            return fail(table, region->lines[item],
                        "the lowest tier of %s starts at %g TB; from_tb is where a tier begins, "
                        "so the first has 0",
                        item_names[item], tariff->tiers[0].from_tb);
    }
    return 0;
}

static int read_table(struct table *table, struct span text)
{
    while (text.length > 0) {
        const char *end = memchr(text.data, '\n', text.length);
        struct span line = {text.data, end ? (size_t)(end - text.data) : text.length};
        text = span_after(text, line.length + (end != NULL));
        table->line++;
        if (read_line(table, line) < 0)
            return -EINVAL;
    }
    if (!table->separator)
        return fail(table, 1, "there is no header; save the table as CSV that starts " HEADER);
    if (table->region_count == 0)
        return fail(table, table->line, "there are no prices; add rows like europe,storage,0,0.08");
    for (unsigned i = 0; i < table->region_count; i++)
        if (check_region(table, &table->regions[i]) < 0)
            return -EINVAL;
    return 0;
}

static int select_region(struct table *table, const char *wanted, struct prices *prices)
{
    char name[PRICES_REGION_SIZE];
    const struct listed_region *region = NULL;
    if (!wanted && table->region_count == 1)
        region = table->regions;
    else if (wanted && prices_spell_region(span_of(wanted), name))
        region = find_region(table, name);
    if (region) {
        *prices = region->prices;
        return 0;
    }
    char known[256];
    struct text text = text_in(known, sizeof(known));
    for (unsigned i = 0; i < table->region_count; i++)
        text_format(&text, "%s%s", i ? ", " : "", table->regions[i].prices.region);
    if (!wanted)
        return error_set(table->error, -ENOENT, "%s has several regions; choose one of %.*s",
                         table->path, (int)text.length, known);
    return error_set(table->error, -ENOENT, "%s has no region \"%.80s\"; choose one of %.*s",
                     table->path, wanted, (int)text.length, known);
}

int price_file_parse(struct prices *prices, const char *path, const char *text, const char *region,
                     struct error *error)
{
    struct table *table = calloc(1, sizeof(*table));
    if (!table)
        return error_set(error, -ENOMEM, "%s: out of memory", path);
    table->path = path;
    table->error = error;
    int result = read_table(table, span_of(text));
    if (result == 0)
        result = select_region(table, region, prices);
    free(table);
    return result;
}

int price_file_load(struct prices *prices, const char *path, const char *region,
                    struct error *error)
{
    if (!path)
        return prices_built_in(prices, region, error);
    char *text = small_file_read(path, error);
    int result = text ? price_file_parse(prices, path, text, region, error) : -EIO;
    free(text);
    return result;
}

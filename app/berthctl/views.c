#include "app/berthctl/views.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "app/berthctl/fields.h"
#include "app/berthctl/snapshot_views.h"

#define CURVE_COLUMNS 9

static void add_counts(struct table *table, const json_t *object, const char *const *names)
{
    for (; *names; names++)
        table_add_count(table, count_in(object, *names));
}

static void add_tenant(struct table *table, const json_t *tenant)
{
    table_add(table, "%s%s", text_in(tenant, "name", "-"),
              flag_in(tenant, "pinned") ? " (pinned)" : "");
    table_add_count(table, count_in(tenant, "slots"));
}

void view_add_usage(struct table *table, const json_t *tenant)
{
    table_add_size(table, count_in(tenant, "used_bytes"));
    add_counts(table, tenant, HEADINGS("objects", "requests", "hits", "misses"));
    table_add_share(table, real_in(tenant, "hits"), real_in(tenant, "requests"));
}

static void print_division(const json_t *report)
{
    char size[UNITS_TEXT_SIZE], slot[UNITS_TEXT_SIZE];
    printf("Cache: %s in %" PRIu64 " slots of %s, divided by %s\n",
           units_format_size(count_in(report, "slots") * count_in(report, "slot_bytes"), size),
           count_in(report, "slots"), size_in(report, "slot_bytes", slot),
           text_in(report, "policy", "-"));
}

static void print_counters(const json_t *status)
{
    const json_t *workers = json_object_get(status, "workers");
    size_t shown = json_array_size(workers) > 1 ? json_array_size(workers) : 0;
    struct table table = {0};
    table_add_all(&table, HEADINGS("COUNTER (if not 0)", "TOTAL"));
    for (size_t i = 0; i < shown; i++)
        table_add(&table, "WORKER %zu", i);
    table_end_heading(&table);

    const char *name;
    json_t *total;
    json_object_foreach(json_object_get(status, "counters"), name, total) {
        if (json_integer_value(total) == 0)
            continue;
        table_add(&table, "%s", name);
        table_add_count(&table, json_integer_value(total));
        for (size_t i = 0; i < shown; i++)
            table_add_count(
                &table, count_in(json_object_get(json_array_get(workers, i), "counters"), name));
    }
    json_object_foreach(json_object_get(status, "admin"), name, total) {
        if (json_integer_value(total) == 0)
            continue;
        table_add(&table, "%s", name);
        table_add_count(&table, json_integer_value(total));
        table_fill_row(&table, 0);
    }
    table_print(&table);
}

static void print_condition(const json_t *status)
{
    uint64_t connections = count_in(status, "connections");
    printf("State: %s, with %" PRIu64 " client connection%s\n",
           text_in(status, "reason", "healthy"), connections, plural(connections));

    const json_t *reloads = json_object_get(status, "reloads");
    printf("Reloads: %" PRIu64 " succeeded, %" PRIu64 " failed\n", count_in(reloads, "succeeded"),
           count_in(reloads, "failed"));
    if (flag_in(reloads, "last_failed"))
        printf("The latest failed: %s\n", text_in(reloads, "last_error", "the token shows why"));

    const json_t *log = json_object_get(status, "access_log");
    if (flag_in(log, "enabled"))
        printf("Access log: %" PRIu64 " lines written, %" PRIu64 " dropped, %" PRIu64
               " not taken by the file\n",
               count_in(log, "written"), count_in(log, "dropped"), count_in(log, "lost"));
}

void view_status(const json_t *status)
{
    char uptime[UNITS_TEXT_SIZE];
    size_t workers = json_array_size(json_object_get(status, "workers"));
    printf("Berth %s, up %s, with %zu worker%s, %s hugepages\n", text_in(status, "version", "-"),
           seconds_in(status, "uptime_seconds", uptime), workers, plural(workers),
           flag_in(status, "hugepages") ? "in" : "without");
    print_division(status);
    print_condition(status);
    view_snapshot_status(json_object_get(status, "snapshots"));
    putchar('\n');

    struct table table =
        table_with(HEADINGS("TENANT", "SLOTS", USAGE_HEADINGS, "SENT", "UPSTREAM"));
    size_t index;
    const json_t *tenant;
    json_array_foreach(json_object_get(status, "tenants"), index, tenant) {
        add_tenant(&table, tenant);
        view_add_usage(&table, tenant);
        table_add_size(&table, count_in(tenant, "sent_bytes"));
        table_add_size(&table, count_in(tenant, "upstream_bytes"));
    }
    table_print(&table);
    putchar('\n');
    print_counters(status);
}

void view_allocation(const json_t *allocation)
{
    print_division(allocation);
    putchar('\n');
    struct table table = table_with(HEADINGS("TENANT", "SLOTS", "SHARE", USAGE_HEADINGS));
    size_t index;
    const json_t *tenant;
    json_array_foreach(json_object_get(allocation, "tenants"), index, tenant) {
        add_tenant(&table, tenant);
        table_add_share(&table, real_in(tenant, "slots"), real_in(allocation, "slots"));
        view_add_usage(&table, tenant);
    }
    table_print(&table);

    const json_t *cost = json_object_get(allocation, "cost");
    char size[UNITS_TEXT_SIZE];
    printf("\nStep %" PRIu64 "\n", count_in(allocation, "step"));
    printf("Nominal cost:      %" PRIu64 " misses, %s from upstream\n",
           count_in(cost, "nominal_requests"), size_in(cost, "nominal_bytes", size));
    printf("Perturbation cost: %" PRIu64 " slots moved, %s fetched to refill them\n",
           count_in(cost, "perturbation_slots"), size_in(cost, "perturbation_bytes", size));
}

static void add_moment(struct table *table, const json_t *event)
{
    char text[UNITS_TEXT_SIZE];
    table_add_count(table, count_in(event, "step"));
    table_add(table, "%s", seconds_in(event, "time", text));
}

void view_history(const json_t *history)
{
    const json_t *steps = json_object_get(history, "steps");
    if (json_array_size(steps) == 0) {
        puts("No steps yet.");
        return;
    }
    struct table table = {0};
    table_add_all(&table,
                  HEADINGS("STEP", "TIME", "REQUESTS", "MISSES", "UPSTREAM", "MOVED", "REFILL"));
    const json_t *names = json_object_get(history, "tenants");
    for (size_t i = 0; i < json_array_size(names); i++)
        table_add(&table, "%s", json_string_value(json_array_get(names, i)) ?: "-");
    table_end_heading(&table);

    size_t index;
    const json_t *step;
    json_array_foreach(steps, index, step) {
        const json_t *cost = json_object_get(step, "cost");
        add_moment(&table, step);
        table_add_count(&table, count_in(step, "requests"));
        table_add_count(&table, count_in(cost, "nominal_requests"));
        table_add_size(&table, count_in(cost, "nominal_bytes"));
        table_add_count(&table, count_in(cost, "perturbation_slots"));
        table_add_size(&table, count_in(cost, "perturbation_bytes"));
        for (size_t i = 0; i < json_array_size(names); i++)
            table_add_count(&table,
                            json_integer_value(json_array_get(json_object_get(step, "slots"), i)));
    }
    table_print(&table);
}

static void add_amount(struct table *table, const json_t *amount, bool is_bytes, const char *per)
{
    double value = json_number_value(amount);
    char size[UNITS_TEXT_SIZE];
    if (!json_is_number(amount))
        table_add(table, "-");
    else if (is_bytes)
        table_add(table, "%s%s%s", value <= -1 ? "-" : "",
                  units_format_size((uint64_t)fabs(value), size), per);
    else
        table_add(table, "%.1f%s", value, per);
}

void view_moves(const json_t *report)
{
    const json_t *moves = json_object_get(report, "moves");
    if (json_array_size(moves) == 0) {
        puts("No slots have moved yet.");
        return;
    }
    const char *unit = text_in(report, "unit", "-");
    bool is_bytes = strcmp(unit, "bytes") == 0;
    struct table table = table_with(HEADINGS("STEP", "TIME", "FROM", "TO", "SLOTS", "WHY",
                                             "EXPECTED GAIN", "COST", "OBSERVED GAIN", "COST"));
    size_t index;
    const json_t *move;
    json_array_foreach(moves, index, move) {
        add_moment(&table, move);
        table_add_all(&table,
                      HEADINGS(text_in(move, "from", "(spare)"), text_in(move, "to", "(spare)")));
        table_add_count(&table, count_in(move, "slots"));
        table_add(&table, "%s", text_in(move, "reason", "-"));
        add_amount(&table, json_object_get(move, "expected_gain"), is_bytes, "/s");
        add_amount(&table, json_object_get(move, "expected_cost"), is_bytes, "");
        add_amount(&table, json_object_get(move, "observed_gain"), is_bytes, "/s");
        add_amount(&table, json_object_get(move, "observed_cost"), is_bytes, "");
    }
    table_print(&table);
    printf("\nIn upstream %s. A gain is saved each second, a cost is paid once, and - is not yet "
           "measured.\n",
           unit);
}

/* Evenly spaced, with the first and the last. */
static const json_t *curve_point(const json_t *curve, size_t column, size_t columns)
{
    return json_array_get(curve, column * (json_array_size(curve) - 1) / MAX_OF(columns - 1, 1));
}

static void print_curve(const json_t *curve)
{
    static const char *const rows[][2] = {{"  requests missed", "miss_ratio"},
                                          {"  bytes missed", "byte_miss_ratio"}};
    size_t columns = MIN_OF(json_array_size(curve), CURVE_COLUMNS);
    struct table table = {0};
    table_add(&table, "  with slots");
    for (size_t i = 0; i < columns; i++)
        table_add_count(&table, count_in(curve_point(curve, i, columns), "slots"));
    table_end_heading(&table);
    for (size_t row = 0; row < COUNT_OF(rows); row++) {
        table_add(&table, "%s", rows[row][0]);
        for (size_t i = 0; i < columns; i++)
            table_add_share(&table, real_in(curve_point(curve, i, columns), rows[row][1]), 1);
    }
    table_print(&table);
}

void view_curves(const json_t *report)
{
    print_division(report);
    size_t index;
    const json_t *tenant;
    json_array_foreach(json_object_get(report, "tenants"), index, tenant) {
        const json_t *curve = json_object_get(tenant, "curve");
        printf("\n%s, now with %" PRIu64 " slots\n", text_in(tenant, "name", "-"),
               count_in(tenant, "slots"));
        if (json_array_size(curve) > 0)
            print_curve(curve);
        else
            puts("  no recent traffic");
    }
}

void view_purge(const json_t *result)
{
    uint64_t objects = count_in(result, "purged");
    printf("Purged %" PRIu64 " object%s.\n", objects, plural(objects));
}

void view_reload(const json_t *result UNUSED)
{
    puts("Reloaded.");
}

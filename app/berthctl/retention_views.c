#include "app/berthctl/retention_views.h"

#include <inttypes.h>

#include "app/berthctl/fields.h"
#include "app/berthctl/table.h"

static bool has(const json_t *object, const char *name)
{
    return json_is_number(json_object_get(object, name));
}

static void add_tenant(struct table *table, const json_t *tenant)
{
    char text[UNITS_TEXT_SIZE];
    const json_t *learning = json_object_get(tenant, "learning");
    const json_t *expected = json_object_get(learning, "expected");
    table_add(table, "%s", text_in(tenant, "name", "-"));
    table_add(table, "%s", text_in(tenant, "mode", "-"));
    table_add(table, "%s",
              has(tenant, "idle_seconds") ? seconds_in(tenant, "idle_seconds", text) : "-");
    table_add_count(table, count_in(tenant, "dropped_objects"));
    table_add_size(table, count_in(tenant, "dropped_bytes"));
    if (json_is_object(learning)) {
        table_add(table, "%s", text_in(learning, "region", "-"));
        table_add(table, "%" PRIu64 " x %s", count_in(learning, "measured_steps"),
                  seconds_in(learning, "step_seconds", text));
        table_add_share(table, real_in(learning, "min_hit_ratio"), 1);
    }
    if (json_is_object(expected)) {
        table_add_share(table, real_in(expected, "hit_ratio"), 1);
        table_add(table, "%.4g", real_in(expected, "cost"));
    } else {
        table_fill_row(table, 0);
    }
}

static void print_curve(const json_t *tenant)
{
    const json_t *curve = json_object_get(json_object_get(tenant, "learning"), "curve");
    if (json_array_size(curve) == 0)
        return;
    struct table table =
        table_with(HEADINGS("IDLE TIME", "COST", "STORAGE", "TRANSFER", "HITS", "STORED"));
    size_t index;
    const json_t *point;
    json_array_foreach(curve, index, point) {
        char text[UNITS_TEXT_SIZE];
        bool is_chosen = real_in(point, "idle_seconds") == real_in(tenant, "idle_seconds");
        table_add(&table, "%s%s", seconds_in(point, "idle_seconds", text),
                  is_chosen ? " (chosen)" : "");
        table_add(&table, "%.4g", real_in(point, "cost"));
        table_add(&table, "%.4g", real_in(point, "storage_cost"));
        table_add(&table, "%.4g", real_in(point, "transfer_cost"));
        table_add_share(&table, real_in(point, "hit_ratio"), 1);
        table_add_size(&table, (uint64_t)MIN_OF(real_in(point, "stored_bytes"), 0x1p63));
    }
    putchar('\n');
    table_print(&table);
}

void view_retention(const json_t *report)
{
    const json_t *tenants = json_object_get(report, "tenants");
    struct table table = table_with(HEADINGS("TENANT", "MODE", "IDLE TIME", "DROPPED", "FREED",
                                             "PRICES", "MEASURED", "FLOOR", "HITS", "COST"));
    bool has_costs = false;
    size_t index;
    const json_t *tenant;
    json_array_foreach(tenants, index, tenant) {
        add_tenant(&table, tenant);
        has_costs |= has(json_object_get(json_object_get(tenant, "learning"), "expected"), "cost");
    }
    table_print(&table);
    if (json_array_size(tenants) == 1)
        print_curve(json_array_get(tenants, 0));
    if (has_costs)
        puts("\nHits and costs are the learner's estimates. Costs are for 100,000 requests.");
}

const char *retention_in_words(const json_t *retention, char *text, size_t size)
{
    char idle[UNITS_TEXT_SIZE], unused[UNITS_TEXT_SIZE], left[UNITS_TEXT_SIZE];
    seconds_in(retention, "idle_seconds", idle);
    const char *mode = text_in(retention, "mode", "");
    if (has(retention, "unused_seconds"))
        snprintf(text, size, "Unused for %s of a %s idle time of %s. Without a hit it goes in %s.",
                 seconds_in(retention, "unused_seconds", unused), mode, idle,
                 seconds_in(retention, "left_seconds", left));
    else if (json_is_object(retention))
        snprintf(text, size, "The tenant drops what is unused for %s, a %s time.", idle, mode);
    else
        text[0] = '\0';
    return text;
}

#include "app/berthctl/parents_views.h"

#include <inttypes.h>

#include "app/berthctl/fields.h"
#include "app/berthctl/table.h"

static void add_estimate(struct table *table, const json_t *parent, const char *name, double scale,
                         const char *unit)
{
    if (json_is_number(json_object_get(parent, name)))
        table_add(table, "%.1f%s", scale * real_in(parent, name), unit);
    else
        table_add(table, "-");
}

static void view_tenant(const json_t *tenant)
{
    uint64_t fetches = count_in(tenant, "fetches");
    printf("%s: %s; %" PRIu64 " of %" PRIu64 " fetches went on to the origins\n",
           text_in(tenant, "name", "-"), text_in(tenant, "policy", "-"),
           count_in(tenant, "fallbacks"), fetches);
    struct table table = table_with(HEADINGS("PARENT", "HEALTH", "Q", "LATENCY", "ANSWERS", "SHARE",
                                             "HITS", "WAITING", "FAILURES", "LOOPS"));
    size_t index;
    const json_t *parent;
    json_array_foreach(json_object_get(tenant, "parents"), index, parent) {
        table_add(&table, "%s", text_in(parent, "url", "-"));
        table_add(&table, "%s", text_in(parent, "health", "-"));
        add_estimate(&table, parent, "q", 1, "");
        add_estimate(&table, parent, "latency_seconds", 1000, " ms");
        table_add_count(&table, count_in(parent, "answers"));
        table_add_share(&table, real_in(parent, "answers"), (double)fetches);
        table_add_share(&table, real_in(parent, "hits"), real_in(parent, "answers"));
        table_add_count(&table, count_in(parent, "in_flight"));
        table_add_count(&table, count_in(parent, "failures"));
        table_add_count(&table, count_in(parent, "loops"));
    }
    table_print(&table);
}

void view_parents(const json_t *report)
{
    const json_t *tenants = json_object_get(report, "tenants");
    if (json_array_size(tenants) == 0)
        puts("No parents are configured.");
    for (size_t i = 0; i < json_array_size(tenants); i++) {
        if (i > 0)
            putchar('\n');
        view_tenant(json_array_get(tenants, i));
    }
}

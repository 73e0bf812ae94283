#include "app/berthctl/fleet.h"

#include <stdlib.h>

#include "app/berthctl/fields.h"
#include "app/berthctl/views.h"
#include "controlplane/admin/json.h"

/* The first column is the node, and the last its result. */
struct fleet_table {
    const char *const *headings;
    void (*add_rows)(struct table *table, const char *node, const json_t *answer);
};

static uint64_t total_of(const json_t *answer, const char *name)
{
    uint64_t total = 0;
    size_t index;
    const json_t *tenant;
    json_array_foreach(json_object_get(answer, "tenants"), index, tenant)
        total += count_in(tenant, name);
    return total;
}

static void add_status(struct table *table, const char *node, const json_t *status)
{
    char uptime[UNITS_TEXT_SIZE];
    table_add_all(table, HEADINGS(node, text_in(status, "version", "-"),
                                  seconds_in(status, "uptime_seconds", uptime)));
    table_add_count(table, count_in(status, "connections"));
    table_add_size(table, total_of(status, "used_bytes"));
    table_add_count(table, total_of(status, "requests"));
    table_add_share(table, (double)total_of(status, "hits"), (double)total_of(status, "requests"));
    table_add_size(table, total_of(status, "sent_bytes"));
    table_add_size(table, total_of(status, "upstream_bytes"));
    table_add(table, "%s", text_in(status, "reason", "healthy"));
}

static void add_allocation(struct table *table, const char *node, const json_t *allocation)
{
    size_t index;
    const json_t *tenant;
    json_array_foreach(json_object_get(allocation, "tenants"), index, tenant) {
        table_add_all(table, HEADINGS(node, text_in(tenant, "name", "-")));
        table_add_count(table, count_in(tenant, "slots"));
        table_add_share(table, real_in(tenant, "slots"), real_in(allocation, "slots"));
        view_add_usage(table, tenant);
        table_add(table, "ok");
    }
}

static void add_purge(struct table *table, const char *node, const json_t *result)
{
    table_add(table, "%s", node);
    table_add_count(table, count_in(result, "purged"));
    table_add(table, "ok");
}

const struct fleet_table fleet_status = {HEADINGS("NODE", "VERSION", "UP", "CLIENTS", "USED",
                                                  "REQUESTS", "HIT RATIO", "SENT", "UPSTREAM",
                                                  "RESULT"),
                                         add_status};
const struct fleet_table fleet_allocation = {
    HEADINGS("NODE", "TENANT", "SLOTS", "SHARE", USAGE_HEADINGS, "RESULT"), add_allocation};
const struct fleet_table fleet_purge = {HEADINGS("NODE", "PURGED", "RESULT"), add_purge};

static void print_table(const struct nodes *nodes, const struct reply *replies,
                        const struct fleet_table *form)
{
    struct table table = table_with(form->headings);
    table_flush_last_left(&table);
    for (unsigned i = 0; i < nodes->count; i++) {
        if (replies[i].answer) {
            form->add_rows(&table, nodes->items[i].name, replies[i].answer);
        } else {
            table_add(&table, "%s", nodes->items[i].name);
            table_fill_row(&table, 1);
            table_add(&table, "failed: %s", replies[i].error.message);
        }
    }
    table_print(&table);
}

static void print_each(const struct nodes *nodes, const struct reply *replies,
                       void (*view)(const json_t *answer))
{
    for (unsigned i = 0; i < nodes->count; i++) {
        printf("%s%s:\n", i > 0 ? "\n" : "", nodes->items[i].name);
        if (replies[i].answer)
            view(replies[i].answer);
        else
            printf("failed: %s\n", replies[i].error.message);
    }
}

/* A path, or a message that was cut, need not be UTF-8. */
static json_t *string_of(const char *text)
{
    return json_string(text) ?: json_string("(not UTF-8 text)");
}

static json_t *gather(const struct nodes *nodes, const struct reply *replies, unsigned failed)
{
    json_t *rows = json_array();
    for (unsigned i = 0; i < nodes->count; i++) {
        json_t *answer = json_incref(replies[i].answer);
        json_t *row = with(json_object(), "node", string_of(nodes->items[i].name));
        row = with_flag(row, "ok", answer);
        rows = appended(rows, answer ? with(row, "answer", answer)
                                     : with(row, "error", string_of(replies[i].error.message)));
    }
    json_t *report = with(json_object(), "nodes", rows);
    return with_count(with_count(report, "succeeded", nodes->count - failed), "failed", failed);
}

int fleet_run(const struct command_line *line, const struct request *request,
              const struct fleet_table *table, void (*view)(const json_t *answer))
{
    const struct nodes *nodes = &line->nodes;
    struct reply *replies = calloc(nodes->count, sizeof(*replies));
    if (!replies) {
        log_error("out of memory");
        return EXIT_FAILURE;
    }
    client_call(nodes->items, nodes->count, request, replies);
    unsigned failed = 0;
    for (unsigned i = 0; i < nodes->count; i++)
        failed += replies[i].result < 0;

    if (line->values[OPTION_JSON]) {
        json_t *report = gather(nodes, replies, failed);
        line_print(line, report, view);
        json_decref(report);
    } else if (table) {
        print_table(nodes, replies, table);
    } else {
        print_each(nodes, replies, view);
    }
    for (unsigned i = 0; i < nodes->count; i++)
        json_decref(replies[i].answer);
    free(replies);
    if (failed == 0)
        return EXIT_SUCCESS;
    fflush(stdout);
    log_error("%u of %u node%s failed%s", failed, nodes->count, plural(nodes->count),
              table == &fleet_purge ? ", and may still serve the objects; purge again" : "");
    return EXIT_FAILURE;
}

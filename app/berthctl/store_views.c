#include "app/berthctl/store_views.h"

#include <inttypes.h>
#include <string.h>

#include "app/berthctl/fields.h"
#include "app/berthctl/lifetime_views.h"
#include "app/berthctl/retention_views.h"
#include "app/berthctl/table.h"

#define RESPONSE_HEADINGS "REQUESTS", "STATUS", "SIZE", "AGE", "TTL", "STATE", "URL"
#define LABEL_WIDTH 8
#define TEXT_WIDTH 70

static void add_url(struct table *table, const json_t *response)
{
    char fields[256] = "";
    const char *name;
    const json_t *value;
    json_object_foreach(json_object_get(response, "vary"), name, value) {
        size_t length = strlen(fields);
        snprintf(fields + length, sizeof(fields) - length, " [%.40s: %.60s]", name,
                 json_string_value(value) ?: "(absent)");
    }
    table_add(table, "%s%s", text_in(response, "url", "-"), fields);
}

static void add_response(struct table *table, const json_t *response)
{
    char text[UNITS_TEXT_SIZE];
    table_add_count(table, count_in(response, "requests"));
    table_add_count(table, count_in(response, "status"));
    if (json_is_integer(json_object_get(response, "body_bytes")))
        table_add_size(table, count_in(response, "body_bytes"));
    else
        table_add(table, "-");
    table_add(table, "%s", seconds_in(response, "age_seconds", text));
    table_add(table, "%s%s", real_in(response, "ttl_seconds") < 0 ? "-" : "",
              seconds_in(response, "ttl_seconds", text));
    table_add(table, "%s", text_in(response, "state", "-"));
    add_url(table, response);
}

/* `first` is the member in the first column. */
static void print_responses(const json_t *responses, const char *heading, const char *first)
{
    struct table table = table_with(HEADINGS(heading, RESPONSE_HEADINGS));
    table_flush_last_left(&table);
    size_t index;
    const json_t *response;
    json_array_foreach(responses, index, response) {
        table_add(&table, "%s", text_in(response, first, flag_in(response, first) ? "yes" : "no"));
        add_response(&table, response);
    }
    table_print(&table);
}

void view_popular(const json_t *report)
{
    const json_t *objects = json_object_get(report, "objects");
    if (json_array_size(objects) > 0)
        print_responses(objects, "TENANT", "tenant");
    else if (count_in(report, "threshold") > 1)
        printf("No stored object has had %" PRIu64 " requests.\n", count_in(report, "threshold"));
    else
        puts("Nothing is stored.");
    view_popular_routes(json_object_get(report, "routes"));
}

static void print_wrapped(const char *label, const char *text)
{
    for (; *text; label = "") {
        size_t length = strlen(text);
        const char *blank = length > TEXT_WIDTH ? memrchr(text, ' ', TEXT_WIDTH + 1) : NULL;
        if (blank)
            length = blank - text;
        printf("%-*s%.*s\n", LABEL_WIDTH, label, (int)length, text);
        text += length + !!blank;
    }
}

void view_explanation(const json_t *report)
{
    char size[UNITS_TEXT_SIZE];
    uint64_t slots = count_in(report, "slots");
    printf("%-*s%s, with %" PRIu64 " slot%s; one object may take %s\n", LABEL_WIDTH,
           "Tenant:", text_in(report, "tenant", "-"), slots, plural(slots),
           size_in(report, "object_limit_bytes", size));
    printf("%-*s%s\n", LABEL_WIDTH, "Key:", text_in(report, "key", "-"));
    printf("%-*s%s\n", LABEL_WIDTH, "State:", text_in(report, "state", "-"));
    print_wrapped("Why:", text_in(report, "why", "-"));
    char words[256];
    print_wrapped("Kept:",
                  retention_in_words(json_object_get(report, "retention"), words, sizeof(words)));
    const json_t *variants = json_object_get(report, "variants");
    if (json_array_size(variants) > 0) {
        putchar('\n');
        print_responses(variants, "MATCHES", "matches");
    }
    view_lifetime_of_url(json_object_get(report, "lifetime"));
}

#include "app/berthctl/lifetime_views.h"

#include <inttypes.h>
#include <stdio.h>

#include "app/berthctl/fields.h"
#include "app/berthctl/table.h"

void view_lifetimes(const json_t *report)
{
    const json_t *tenants = json_object_get(report, "tenants");
    if (json_array_size(tenants) == 0) {
        puts("No tenant has lifetime: learned.");
        return;
    }
    struct table table = table_with(HEADINGS("TENANT", "MODE", "REWARD", "UNCACHED", "1M", "5M",
                                             "15M", "1H", "CHANGED", "HITS", "STALE"));
    size_t index;
    const json_t *tenant;
    json_array_foreach(tenants, index, tenant) {
        const char *mode = flag_in(tenant, "shadow") ? "shadow" : "active";
        table_add_all(&table, HEADINGS(text_in(tenant, "name", "-"),
                                       flag_in(tenant, "ready") ? mode : "training",
                                       text_in(tenant, "reward", "-")));
        for (const char *const *action = HEADINGS("uncached", "1m", "5m", "15m", "1h"); *action;
             action++)
            table_add_count(&table, count_in(json_object_get(tenant, "routes_by_action"), *action));
        table_add_share(&table, real_in(tenant, "changes"), real_in(tenant, "revalidations"));
        table_add_share(&table, real_in(tenant, "expected_hits"), real_in(tenant, "requests"));
        table_add_share(&table, real_in(tenant, "expected_stale"), real_in(tenant, "requests"));
    }
    table_print(&table);
    puts("\nUNCACHED to 1H count routes. CHANGED is a share of revalidations. HITS and STALE are "
         "the\nshares of requests that the decisions were expected to bring.");
}

static const char *change_interval(const json_t *features, char text[UNITS_TEXT_SIZE])
{
    double rate = real_in(features, "change_rate");
    return rate > 0 ? units_format_duration((uint64_t)(SECOND / rate), text) : "never";
}

static void print_features(const json_t *route)
{
    const json_t *features = json_object_get(route, "features");
    char text[UNITS_TEXT_SIZE];
    printf("  requests           %" PRIu64 "\n", count_in(features, "requests"));
    printf("  origin time        %.1f ms\n", real_in(features, "origin_milliseconds"));
    printf("  hit rate           %.3f\n", real_in(features, "hit_rate"));
    printf("  miss rate          %.3f\n", real_in(features, "miss_rate"));
    printf("  requests a minute  %.2f\n", real_in(features, "requests_a_minute"));
    printf("  recency            %.3f\n", real_in(features, "recency"));
    printf("  changes            %s%s (seen in %" PRIu64 " of %" PRIu64 " revalidations)\n",
           real_in(features, "change_rate") > 0 ? "about every " : "",
           change_interval(features, text), count_in(route, "changes"),
           count_in(route, "revalidations"));
}

static void print_decision(const json_t *route)
{
    char text[UNITS_TEXT_SIZE];
    printf("  action             %s\n", text_in(route, "action", "none yet"));
    if (!text_in(route, "action", NULL))
        return;
    printf("  lifetime           %s\n", seconds_in(route, "lifetime_seconds", text));
    printf("  confidence         %.3f\n", real_in(route, "confidence"));
    printf("  expected           %.1f%% hits, %.2f%% stale\n",
           100 * real_in(route, "expected_hit_ratio"),
           100 * real_in(route, "expected_stale_ratio"));
}

void view_lifetime_of_url(const json_t *lifetime)
{
    const json_t *route = json_object_get(lifetime, "route");
    if (!json_is_object(lifetime))
        return;
    if (!json_is_object(route)) {
        puts("\nThe tenant learns lifetimes, but has lately had no response for this route that "
             "left\nthe lifetime open.");
        return;
    }
    printf("\nLearned lifetime%s\n",
           flag_in(lifetime, "shadow") ? " (shadow mode: it is not applied)" : "");
    print_decision(route);
    printf("From the route's features");
    if (real_in(lifetime, "time_scale") != 1)
        printf(", on a clock that runs %g times as fast", real_in(lifetime, "time_scale"));
    putchar('\n');
    print_features(route);
}

void view_popular_routes(const json_t *routes)
{
    if (json_array_size(routes) == 0)
        return;
    struct table table = table_with(HEADINGS("TENANT", "REQUESTS", "A MINUTE", "HITS", "ORIGIN",
                                             "CHANGES", "ACTION", "CONFIDENCE", "ROUTE"));
    table_flush_last_left(&table);
    size_t index;
    const json_t *route;
    json_array_foreach(routes, index, route) {
        const json_t *features = json_object_get(route, "features");
        char text[UNITS_TEXT_SIZE];
        table_add(&table, "%s", text_in(route, "tenant", "-"));
        table_add_count(&table, count_in(features, "requests"));
        table_add(&table, "%.1f", real_in(features, "requests_a_minute"));
        table_add_share(&table, real_in(features, "hit_rate"), 1);
        table_add(&table, "%.0f ms", real_in(features, "origin_milliseconds"));
        table_add(&table, "%s", change_interval(features, text));
        table_add(&table, "%s", text_in(route, "action", "-"));
        table_add_share(&table, real_in(route, "confidence"), !!text_in(route, "action", NULL));
        table_add(&table, "%s%s", text_in(route, "route", "-"),
                  flag_in(route, "route_is_cut") ? "..." : "");
    }
    putchar('\n');
    table_print(&table);
}

#include "tools/replay/report.h"

#include <inttypes.h>

static const struct {
    const char *name;
    const char *words;
} failure_names[] = {
#define X(id, name, words) {name, words},
    FAILURES(X)
#undef X
};

static const struct {
    const char *name;
    double percent;
} percentiles[] = {{"p50", 50}, {"p90", 90}, {"p99", 99}, {"p99.9", 99.9}, {"max", 100}};

static struct tally total_of(const struct statistics *statistics)
{
    struct tally total = {0};
    for (unsigned i = 0; i < MAX_TENANTS; i++) {
        total.bytes += statistics->tenants[i].bytes;
        for (unsigned result = 0; result < CACHE_RESULT_COUNT; result++)
            total.responses[result] += statistics->tenants[i].responses[result];
    }
    return total;
}

static uint64_t responses_of(const struct tally *tally)
{
    return tally->responses[CACHE_UNSTATED] + tally->responses[CACHE_HIT] +
           tally->responses[CACHE_MISS];
}

static double ratio(uint64_t part, uint64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : 0;
}

static double per_second(uint64_t count, uint64_t elapsed)
{
    return ratio(count, elapsed) * SECOND;
}

static double megabits(uint64_t bytes, uint64_t elapsed)
{
    return per_second(bytes, elapsed) * 8 / 1e6;
}

static void print_hit_ratio(FILE *out, uint64_t hits, uint64_t misses)
{
    if (hits + misses > 0)
        fprintf(out, "%5.1f%%", 100 * ratio(hits, hits + misses));
    else
        fputs("     -", out);
}

void report_interval(FILE *out, const char *label, const struct client_state *client,
                     const struct statistics *earlier)
{
    const struct statistics *present = &client->statistics;
    struct histogram latency = present->latency;
    histogram_subtract(&latency, &earlier->latency);
    struct tally now = total_of(present), then = total_of(earlier);
    uint64_t elapsed = present->elapsed - earlier->elapsed;

    fprintf(out, "%-4s %7.1f s %9.0f req/s %9.1f Mbit/s  hits ", label,
            ratio(present->elapsed, SECOND), per_second(latency.count, elapsed),
            megabits(now.bytes - then.bytes, elapsed));
    print_hit_ratio(out, now.responses[CACHE_HIT] - then.responses[CACHE_HIT],
                    now.responses[CACHE_MISS] - then.responses[CACHE_MISS]);
    fprintf(out, "  p50 %6" PRIu64 " us  p99 %6" PRIu64 " us  failed %" PRIu64,
            histogram_percentile(&latency, 50), histogram_percentile(&latency, 99),
            statistics_failed(present) - statistics_failed(earlier));
    if (client->idle_held > 0)
        fprintf(out, "  idle %" PRIu64, client->idle_held);
    fputc('\n', out);
}

static void print_failures(FILE *out, const struct client_state *client)
{
    const struct statistics *statistics = &client->statistics;
    fprintf(out, "Failed       %" PRIu64, statistics_failed(statistics));
    for (unsigned i = 0; i < FAILURE_COUNT; i++)
        if (statistics->failures[i] > 0)
            fprintf(out, "; %s: %" PRIu64, failure_names[i].words, statistics->failures[i]);
    fputc('\n', out);
    if (client->first_failure.message[0] != '\0')
        fprintf(out, "  the first  %s\n", client->first_failure.message);
    if (statistics->unsent > 0)
        fprintf(out, "Unsent       %" PRIu64 " were due, but every connection was busy\n",
                statistics->unsent);
}

static void print_tenants(FILE *out, const struct report *report)
{
    const struct workload_settings *workload = &report->settings->workload;
    fputs("\n   Responses    Hits       Body bytes  Tenant\n", out);
    for (unsigned i = 0; i < workload->tenant_count; i++) {
        const struct replay_tenant *tenant = &workload->tenants[i];
        const struct tally *tally = &report->client->statistics.tenants[i];
        fprintf(out, "%12" PRIu64 "  ", responses_of(tally));
        print_hit_ratio(out, tally->responses[CACHE_HIT], tally->responses[CACHE_MISS]);
        fprintf(out, " %16" PRIu64 "  %s\n", tally->bytes,
                tenant->host != NULL ? tenant->host : tenant->argument);
    }
}

void report_print(FILE *out, const struct report *report)
{
    const struct client_state *client = report->client;
    const struct statistics *statistics = &client->statistics;
    struct tally total = total_of(statistics);
    uint64_t completed = statistics_completed(statistics);
    if (report->warm != NULL)
        fprintf(out, "Warm-up      %" PRIu64 " objects in %.2f s, %" PRIu64 " failed\n",
                statistics_completed(report->warm), ratio(report->warm->elapsed, SECOND),
                statistics_failed(report->warm));
    fprintf(out, "Completed    %" PRIu64 " of %" PRIu64 " in %.2f s: %.0f req/s, %.1f Mbit/s\n",
            completed, statistics->sent, ratio(statistics->elapsed, SECOND),
            per_second(completed, statistics->elapsed), megabits(total.bytes, statistics->elapsed));
    fprintf(out, "Cache        %" PRIu64 " hits, %" PRIu64 " misses, %" PRIu64 " unstated\n",
            total.responses[CACHE_HIT], total.responses[CACHE_MISS],
            total.responses[CACHE_UNSTATED]);
    fprintf(out, "Latency, us  mean %.1f", ratio(statistics->latency.sum, completed));
    for (size_t i = 0; i < COUNT_OF(percentiles); i++)
        fprintf(out, ", %s %" PRIu64, percentiles[i].name,
                histogram_percentile(&statistics->latency, percentiles[i].percent));
    fprintf(out, "\nConnections  %" PRIu64 " opened, %" PRIu64 " requests retried\n",
            statistics->connections, statistics->retried);
    if (report->settings->idle_connections > 0)
        fprintf(out, "Idle         %" PRIu64 " held, %" PRIu64 " lost\n", client->idle_held,
                client->idle_lost);
    fprintf(out, "Generator    busy %.0f%% of the time\n", 100 * report->busy);
    print_failures(out, client);
    if (report->settings->workload.tenant_count > 1)
        print_tenants(out, report);
}

static void set_count(json_t *object, const char *key, uint64_t value)
{
    json_object_set_new(object, key, json_integer((json_int_t)value));
}

static json_t *tally_json(const struct tally *tally)
{
    json_t *object = json_object();
    set_count(object, "completed", responses_of(tally));
    set_count(object, "hits", tally->responses[CACHE_HIT]);
    set_count(object, "misses", tally->responses[CACHE_MISS]);
    set_count(object, "body_bytes", tally->bytes);
    return object;
}

static json_t *latency_json(const struct histogram *latency)
{
    json_t *object = json_pack("{sf}", "mean", ratio(latency->sum, latency->count));
    for (size_t i = 0; i < COUNT_OF(percentiles); i++)
        set_count(object, percentiles[i].name,
                  histogram_percentile(latency, percentiles[i].percent));
    return object;
}

static json_t *statistics_json(const struct statistics *statistics)
{
    struct tally total = total_of(statistics);
    json_t *object = tally_json(&total), *failures = json_object();
    json_object_set_new(object, "seconds", json_real(ratio(statistics->elapsed, SECOND)));
    json_object_set_new(object, "rate",
                        json_real(per_second(responses_of(&total), statistics->elapsed)));
    set_count(object, "sent", statistics->sent);
    set_count(object, "unsent", statistics->unsent);
    set_count(object, "retried", statistics->retried);
    set_count(object, "connections", statistics->connections);
    set_count(object, "request_bytes", statistics->request_bytes);
    set_count(object, "failed", statistics_failed(statistics));
    for (unsigned i = 0; i < FAILURE_COUNT; i++)
        set_count(failures, failure_names[i].name, statistics->failures[i]);
    json_object_set_new(object, "failures", failures);
    json_object_set_new(object, "latency_us", latency_json(&statistics->latency));
    return object;
}

json_t *report_json(const struct report *report)
{
    const struct workload_settings *workload = &report->settings->workload;
    const struct client_state *client = report->client;
    json_t *document = statistics_json(&client->statistics), *tenants = json_array();
    for (unsigned i = 0; i < workload->tenant_count; i++) {
        json_t *tenant = tally_json(&client->statistics.tenants[i]);
        if (workload->tenants[i].host != NULL)
            json_object_set_new(tenant, "host", json_string(workload->tenants[i].host));
        json_array_append_new(tenants, tenant);
    }
    json_object_set_new(document, "tenants", tenants);
    json_object_set_new(document, "busy", json_real(report->busy));
    set_count(document, "idle_held", client->idle_held);
    set_count(document, "idle_lost", client->idle_lost);
    if (client->first_failure.message[0] != '\0')
        json_object_set_new(document, "first_failure", json_string(client->first_failure.message));
    if (report->warm != NULL)
        json_object_set_new(document, "warm", statistics_json(report->warm));
    if (workload->kind == WORKLOAD_TRACE) {
        json_t *trace = json_object();
        set_count(trace, "requests", report->catalogue->event_count);
        set_count(trace, "objects", report->catalogue->object_count);
        set_count(trace, "malformed", report->catalogue->malformed);
        set_count(trace, "skipped", report->catalogue->skipped);
        json_object_set_new(document, "trace", trace);
    }
    return document;
}

void report_print_json(json_t *document)
{
    json_dumpf(document, stdout, JSON_REAL_PRECISION(9));
    putchar('\n');
    json_decref(document);
}

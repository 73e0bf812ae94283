#include "tools/sim/cache/report.h"

#include <inttypes.h>

#include "controlplane/config/units.h"
#include "tools/sim/output.h"
#include "tools/sim/plot.h"

static const char *const titles[POLICY_COUNT] = {"Berth", "LRU", "Belady"};

static double ratio(uint64_t part, uint64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : 0;
}

static double miss_ratio(const struct report *report, const struct policy_result *result)
{
    return ratio(result->misses, report->recording->request_count);
}

static double byte_miss_ratio(const struct report *report, const struct policy_result *result)
{
    return ratio(result->missed_bytes, report->recording->request_bytes);
}

static const char *format_capacity(const struct report *report, uint64_t capacity,
                                   char text[UNITS_TEXT_SIZE])
{
    if (report->by_size)
        return units_format_size(capacity, text);
    snprintf(text, UNITS_TEXT_SIZE, "%" PRIu64 " object%s", capacity, capacity == 1 ? "" : "s");
    return text;
}

static void print_amount(const struct recording *recording, const char *label, uint64_t count,
                         uint64_t bytes)
{
    char size[UNITS_TEXT_SIZE];
    printf("%-22s%12" PRIu64, label, count);
    if (recording->has_sizes)
        printf("%14s", units_format_size(bytes, size));
    putchar('\n');
}

static void print_ratios(const struct report *report, const char *label,
                         const struct policy_result results[POLICY_COUNT])
{
    printf("%-18s", label);
    for (unsigned policy = 0; policy < POLICY_COUNT; policy++)
        printf("%8.4f", miss_ratio(report, &results[policy]));
    for (unsigned policy = 0; policy < POLICY_COUNT && report->recording->has_sizes; policy++)
        printf("%*.4f", policy == 0 ? 12 : 8, byte_miss_ratio(report, &results[policy]));
    putchar('\n');
}

static void print_table(const struct report *report)
{
    const struct recording *recording = report->recording;
    bool sized = recording->has_sizes;
    printf("\n%42s%s\n%-18s", "Miss ratio", sized ? "             Byte miss ratio" : "", "Cache");
    for (unsigned column = 0; column < (sized ? 2 : 1) * POLICY_COUNT; column++)
        printf("%*s", column == POLICY_COUNT ? 12 : 8, titles[column % POLICY_COUNT]);
    putchar('\n');
    for (size_t i = 0; i < report->point_count; i++) {
        char capacity[UNITS_TEXT_SIZE];
        print_ratios(report, format_capacity(report, report->points[i].capacity, capacity),
                     report->points[i].results);
    }
    struct policy_result first_requests[POLICY_COUNT];
    for (unsigned policy = 0; policy < POLICY_COUNT; policy++)
        first_requests[policy] =
            (struct policy_result){recording->object_count, recording->object_bytes};
    print_ratios(report, "unlimited", first_requests);
    if (report->by_size && sized)
        puts("Belady's policy knows the future but ignores size, so here it can be beaten.");
}

/* Here the shares are of all traffic, cacheable or not: that is what the operator pays for. */
static void print_saving(const struct report *report, const struct report_point *point)
{
    const struct recording *recording = report->recording;
    const struct policy_result *berth = &point->results[POLICY_LFU];
    char text[UNITS_TEXT_SIZE];
    uint64_t hits = recording->request_count - berth->misses;
    printf("With %s, Berth would answer %.1f%% of all requests",
           format_capacity(report, point->capacity, text),
           100 * ratio(hits, recording->request_count + recording->uncacheable_requests));
    uint64_t saved = recording->request_bytes - berth->missed_bytes;
    if (recording->has_sizes)
        printf(" and save %s upstream (%.1f%%)", units_format_size(saved, text),
               100 * ratio(saved, recording->request_bytes + recording->uncacheable_bytes));
    puts(".");
}

int report_text(const struct report *report, struct error *error)
{
    const struct recording *recording = report->recording;
    print_amount(recording, "Cacheable requests", recording->request_count,
                 recording->request_bytes);
    if (recording->uncacheable_requests > 0)
        print_amount(recording, "Other requests", recording->uncacheable_requests,
                     recording->uncacheable_bytes);
    print_amount(recording, "Distinct objects", recording->object_count, recording->object_bytes);
    print_table(report);
    putchar('\n');
    for (size_t i = 0; i < report->point_count; i++)
        print_saving(report, &report->points[i]);
    puts("This assumes that every cacheable response may be stored and stays fresh.");
    return output_close(stdout, "-", error);
}

static json_t *result_json(const struct report *report, const struct policy_result *result)
{
    return json_pack("{sI sf sI sf}", "misses", (json_int_t)result->misses, "miss_ratio",
                     miss_ratio(report, result), "missed_bytes", (json_int_t)result->missed_bytes,
                     "byte_miss_ratio", byte_miss_ratio(report, result));
}

static const char *capacity_name(const struct report *report)
{
    return report->by_size ? "cache_bytes" : "cache_objects";
}

/* Adds the members of `more` and releases it. NULL if either is, or for want of memory. */
static json_t *merge(json_t *object, json_t *more)
{
    if (json_object_update_new(object, more) == 0)
        return object;
    json_decref(object);
    return NULL;
}

static json_t *point_json(const struct report *report, const struct report_point *point)
{
    json_t *object = merge(json_pack("{sI}", capacity_name(report), (json_int_t)point->capacity),
                           result_json(report, &point->results[POLICY_LFU]));
    for (unsigned policy = POLICY_LFU + 1; policy < POLICY_COUNT; policy++)
        object = merge(object, json_pack("{so}", policy_name(policy),
                                         result_json(report, &point->results[policy])));
    return object;
}

int report_json(const struct report *report, struct error *error)
{
    const struct recording *recording = report->recording;
    json_t *document = json_pack(
        "{sI sI sI sI sI sI sI sI}", "requests", (json_int_t)recording->request_count, "bytes",
        (json_int_t)recording->request_bytes, "distinct_objects",
        (json_int_t)recording->object_count, "distinct_bytes", (json_int_t)recording->object_bytes,
        "uncacheable_requests", (json_int_t)recording->uncacheable_requests, "uncacheable_bytes",
        (json_int_t)recording->uncacheable_bytes, "malformed", (json_int_t)recording->malformed,
        "seed", (json_int_t)report->seed);
    if (report->point_count == 1)
        return output_json(merge(document, point_json(report, &report->points[0])), error);
    json_t *curve = json_array();
    for (size_t i = 0; i < report->point_count; i++) {
        if (json_array_append_new(curve, point_json(report, &report->points[i])) < 0) {
            json_decref(curve);
            curve = NULL;
        }
    }
    return output_json(merge(document, json_pack("{so}", "curve", curve)), error);
}

int report_csv(const struct report *report, const char *path, struct error *error)
{
    FILE *file = output_open(path, error);
    if (!file)
        return -EIO;
    fprintf(file, "%s,policy,requests,misses,miss_ratio,bytes,missed_bytes,byte_miss_ratio\n",
            capacity_name(report));
    for (size_t i = 0; i < report->point_count; i++) {
        for (unsigned policy = 0; policy < POLICY_COUNT; policy++) {
            const struct policy_result *result = &report->points[i].results[policy];
            fprintf(file, "%" PRIu64 ",%s,%zu,%" PRIu64 ",%.6f,%" PRIu64 ",%" PRIu64 ",%.6f\n",
                    report->points[i].capacity, policy_name(policy),
                    report->recording->request_count, result->misses, miss_ratio(report, result),
                    report->recording->request_bytes, result->missed_bytes,
                    byte_miss_ratio(report, result));
        }
    }
    return output_close(file, path, error);
}

/* One capacity: the policies side by side. */
static int draw_bars(const struct report *report, const char *path, struct error *error)
{
    static const char *const categories[] = {"Requests", "Bytes"};
    double values[POLICY_COUNT][COUNT_OF(categories)];
    struct plot_series series[POLICY_COUNT];
    for (unsigned policy = 0; policy < POLICY_COUNT; policy++) {
        values[policy][0] = miss_ratio(report, &report->points[0].results[policy]);
        values[policy][1] = byte_miss_ratio(report, &report->points[0].results[policy]);
        series[policy] = (struct plot_series){
            .name = titles[policy], .y = values[policy], .count = COUNT_OF(categories)};
    }
    char capacity[UNITS_TEXT_SIZE], title[2 * UNITS_TEXT_SIZE];
    snprintf(title, sizeof(title), "Misses with a cache of %s",
             format_capacity(report, report->points[0].capacity, capacity));
    struct plot plot = {.title = title,
                        .y_label = "Miss ratio",
                        .series = series,
                        .series_count = POLICY_COUNT,
                        .categories = categories,
                        .category_count = report->recording->has_sizes ? 2 : 1};
    return plot_bars(&plot, path, error);
}

static int draw_curves(const struct report *report, const char *path, struct error *error)
{
    static const char *const byte_titles[POLICY_COUNT] = {"Berth, bytes", "LRU, bytes",
                                                          "Belady, bytes"};
    double capacities[REPORT_MAX_POINTS];
    double values[2 * POLICY_COUNT][REPORT_MAX_POINTS];
    struct plot_series series[2 * POLICY_COUNT];
    for (unsigned line = 0; line < COUNT_OF(series); line++) {
        unsigned policy = line % POLICY_COUNT;
        bool bytes = line >= POLICY_COUNT;
        for (size_t i = 0; i < report->point_count; i++) {
            const struct policy_result *result = &report->points[i].results[policy];
            capacities[i] = (double)report->points[i].capacity;
            values[line][i] = bytes ? byte_miss_ratio(report, result) : miss_ratio(report, result);
        }
        series[line] = (struct plot_series){(bytes ? byte_titles : titles)[policy], capacities,
                                            values[line], report->point_count, bytes};
    }
    struct plot plot = {.title = "Misses against cache size",
                        .x_label = report->by_size ? "Cache size" : "Cache size in objects",
                        .y_label = "Miss ratio",
                        .series = series,
                        .series_count = (report->recording->has_sizes ? 2 : 1) * POLICY_COUNT,
                        .colour_count = POLICY_COUNT,
                        .log_x = true,
                        .x_bytes = report->by_size,
                        .from_zero = true};
    return plot_lines(&plot, path, error);
}

int report_svg(const struct report *report, const char *path, struct error *error)
{
    return (report->point_count == 1 ? draw_bars : draw_curves)(report, path, error);
}

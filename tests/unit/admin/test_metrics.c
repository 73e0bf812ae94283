#include <criterion/criterion.h>
#include <math.h>

#include "controlplane/admin/metrics.h"

static struct metrics metrics;

static void begin(void)
{
    metrics_begin(&metrics, evbuffer_new());
}

static void end(void)
{
    evbuffer_free(metrics.output);
}

static const char *written(void)
{
    cr_assert_eq(metrics_end(&metrics), 0);
    evbuffer_add(metrics.output, "", 1);
    return (const char *)evbuffer_pullup(metrics.output, -1);
}

TestSuite(metrics, .init = begin, .fini = end);

Test(metrics, escapes_what_would_end_a_label_or_a_line)
{
    metrics_family(&metrics, "unused", COUNTER_GAUGE, "Has no sample");
    metrics_family(&metrics, "things", COUNTER_TOTAL, "A \"b\"\\\nc");
    metrics_count(&metrics, LABELS("x", "\"} 1\n\\", "y", "é"), UINT64_MAX);
    cr_assert_str_eq(written(),
                     "# HELP berth_things_total A \"b\"\\\\\\nc\n"
                     "# TYPE berth_things_total counter\n"
                     "berth_things_total{x=\"\\\"} 1\\n\\\\\",y=\"é\"} 18446744073709551615\n");
}

Test(metrics, spells_reals_as_prometheus_does)
{
    metrics_family(&metrics, "r", COUNTER_GAUGE, "R");
    const double reals[] = {0.25, -NAN, INFINITY, -INFINITY};
    for (unsigned i = 0; i < COUNT_OF(reals); i++)
        metrics_real(&metrics, NULL, reals[i]);
    cr_assert(strstr(written(), "gauge\nberth_r 0.25\nberth_r NaN\nberth_r +Inf\nberth_r -Inf\n"));
}

Test(metrics, buckets_accumulate_and_are_in_seconds)
{
    struct latencies latencies = {.sum = 12000050,
                                  .buckets = {[0] = 2, [3] = 1, [LATENCY_BUCKETS - 1] = 1}};
    metrics_histogram_family(&metrics, "t", "T");
    metrics_latencies(&metrics, NULL, &latencies);
    const char *text = written();
    cr_expect(strstr(text, "histogram\nberth_t_bucket{le=\"0.000025\"} 2\n"));
    cr_expect(strstr(text, "{le=\"0.00025\"} 2\nberth_t_bucket{le=\"0.001\"} 3\n"));
    cr_expect(strstr(text, "{le=\"10\"} 3\nberth_t_bucket{le=\"+Inf\"} 4\n"
                           "berth_t_sum 12.00005\nberth_t_count 4\n"));
}

Test(metrics, a_value_larger_than_its_buffer_stays_whole_and_in_order)
{
    static char value[3 * sizeof(metrics.room)];
    memset(value, 'v', sizeof(value) - 1);
    metrics_family(&metrics, "g", COUNTER_GAUGE, "G");
    metrics_count(&metrics, LABELS("x", value), 7);
    const char *start = strchr(written(), '"') + 1;
    cr_assert_eq(strspn(start, "v"), sizeof(value) - 1);
    cr_assert_str_eq(start + sizeof(value) - 1, "\"} 7\n");
}

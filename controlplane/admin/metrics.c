#include "controlplane/admin/metrics.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>

#include "dataplane/base/clock.h"

#define NUMBER_SIZE 32

static void flush(struct metrics *metrics)
{
    metrics->has_failed |= evbuffer_add(metrics->output, metrics->room, metrics->text.length) < 0;
    metrics->text.length = 0;
}

static void add(struct metrics *metrics, struct span piece)
{
    if (piece.length > metrics->text.capacity - metrics->text.length)
        flush(metrics);
    if (piece.length > metrics->text.capacity)
        metrics->has_failed |= evbuffer_add(metrics->output, piece.data, piece.length) < 0;
    else
        text_add(&metrics->text, piece);
}

static void add_escaped(struct metrics *metrics, const char *text, const char *special)
{
    for (;; text++) {
        size_t plain = strcspn(text, special);
        add(metrics, (struct span){text, plain});
        text += plain;
        if (!*text)
            return;
        add(metrics, SPAN("\\"));
        add(metrics, *text == '\n' ? SPAN("n") : (struct span){text, 1});
    }
}

static void add_heading(struct metrics *metrics)
{
    add(metrics, SPAN("# HELP "));
    add(metrics, span_of(metrics->name));
    add(metrics, SPAN(" "));
    add_escaped(metrics, metrics->help, "\\\n");
    add(metrics, SPAN("\n# TYPE "));
    add(metrics, span_of(metrics->name));
    add(metrics, SPAN(" "));
    add(metrics, span_of(metrics->type));
    add(metrics, SPAN("\n"));
    metrics->help = NULL;
}

static void add_label(struct metrics *metrics, bool is_first, const char *name, const char *value)
{
    add(metrics, is_first ? SPAN("{") : SPAN(","));
    add(metrics, span_of(name));
    add(metrics, SPAN("=\""));
    add_escaped(metrics, value, "\\\n\"");
    add(metrics, SPAN("\""));
}

/* `bound` is a bucket's, or NULL. */
static void add_sample(struct metrics *metrics, const char *suffix, const char *const *labels,
                       const char *bound, const char *value)
{
    if (metrics->help)
        add_heading(metrics);
    add(metrics, span_of(metrics->name));
    add(metrics, span_of(suffix));
    bool is_first = true;
    for (; labels && *labels; labels += 2, is_first = false)
        add_label(metrics, is_first, labels[0], labels[1]);
    if (bound)
        add_label(metrics, is_first, "le", bound);
    add(metrics, is_first && !bound ? SPAN(" ") : SPAN("} "));
    add(metrics, span_of(value));
    add(metrics, SPAN("\n"));
}

static const char *format_count(uint64_t count, char number[NUMBER_SIZE])
{
    struct text text = text_in(number, NUMBER_SIZE);
    text_add_number(&text, count);
    number[text.length] = '\0';
    return number;
}

/* Exact, and several times faster than printf. */
static const char *format_seconds(uint64_t microseconds, char number[NUMBER_SIZE])
{
    char *at = number + strlen(format_count(microseconds / SECOND, number));
    uint64_t rest = microseconds % SECOND;
    if (rest > 0)
        *at++ = '.';
    for (; rest > 0; rest = rest * 10 % SECOND)
        *at++ = (char)('0' + rest * 10 / SECOND);
    *at = '\0';
    return number;
}

void metrics_begin(struct metrics *metrics, struct evbuffer *output)
{
    *metrics = (struct metrics){.output = output};
    metrics->text = text_in(metrics->room, sizeof(metrics->room));
}

int metrics_end(struct metrics *metrics)
{
    flush(metrics);
    return metrics->has_failed ? -ENOMEM : 0;
}

void metrics_family(struct metrics *metrics, const char *name, enum counter_kind kind,
                    const char *help)
{
    bool is_total = kind == COUNTER_TOTAL;
    snprintf(metrics->name, sizeof(metrics->name), "berth_%s%s", name, is_total ? "_total" : "");
    metrics->type = is_total ? "counter" : "gauge";
    metrics->help = help;
}

void metrics_count(struct metrics *metrics, const char *const *labels, uint64_t count)
{
    char number[NUMBER_SIZE];
    add_sample(metrics, "", labels, NULL, format_count(count, number));
}

void metrics_real(struct metrics *metrics, const char *const *labels, double real)
{
    char number[NUMBER_SIZE];
    snprintf(number, sizeof(number), "%.15g", real);
    const char *infinity = real > 0 ? "+Inf" : "-Inf";
    add_sample(metrics, "", labels, NULL, isfinite(real) ? number : isnan(real) ? "NaN" : infinity);
}

void metrics_histogram_family(struct metrics *metrics, const char *name, const char *help)
{
    metrics_family(metrics, name, COUNTER_GAUGE, help);
    metrics->type = "histogram";
}

void metrics_latencies(struct metrics *metrics, const char *const *labels,
                       const struct latencies *latencies)
{
    char bound[NUMBER_SIZE], number[NUMBER_SIZE];
    uint64_t count = 0;
    for (unsigned i = 0; i < LATENCY_BUCKETS; i++) {
        count += latencies->buckets[i];
        add_sample(metrics, "_bucket", labels,
                   i < COUNT_OF(latency_bounds) ? format_seconds(latency_bounds[i], bound) : "+Inf",
                   format_count(count, number));
    }
    add_sample(metrics, "_sum", labels, NULL, format_seconds(latencies->sum, number));
    add_sample(metrics, "_count", labels, NULL, format_count(count, number));
}

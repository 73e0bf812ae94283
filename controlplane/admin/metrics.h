/* Writes metrics in Prometheus's text format, version 0.0.4. */
#pragma once

#include <event2/buffer.h>

#include "dataplane/base/counter.h"
#include "dataplane/base/text.h"
#include "dataplane/serve/responses.h"

/* Names and values by turns. Values may be any UTF-8 text. */
#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})

struct metrics {
    struct evbuffer *output;
    bool has_failed;

    /* The family in hand. Its heading is written with its first sample. */
    char name[128];
    const char *type;
    const char *help;

    struct text text; /* gathers small pieces for `output` */
    char room[16 * KIB];
};

void metrics_begin(struct metrics *metrics, struct evbuffer *output);

/* -ENOMEM if the output is incomplete. */
int metrics_end(struct metrics *metrics);

/* The samples that follow are named berth_NAME, or berth_NAME_total. `help` must outlive them. */
void metrics_family(struct metrics *metrics, const char *name, enum counter_kind kind,
                    const char *help);

/* `labels` may be NULL. */
void metrics_count(struct metrics *metrics, const char *const *labels, uint64_t count);
void metrics_real(struct metrics *metrics, const char *const *labels, double real);

/* A family whose samples come from metrics_latencies. */
void metrics_histogram_family(struct metrics *metrics, const char *name, const char *help);
void metrics_latencies(struct metrics *metrics, const char *const *labels,
                       const struct latencies *latencies);

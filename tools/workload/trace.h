/*
 * Streams the requests of a recorded workload: trace CSV, an access log (common, combined, Squid)
 * or a packet capture; plain, gzip or zstd. The format is detected. See docs/traces.md.
 */
#pragma once

#include <stdint.h>
#include <stdio.h>

#include "dataplane/base/error.h"
#include "dataplane/base/span.h"

/* The spans belong to the trace and last until its next call. */
struct trace_request {
    uint64_t time;      /* as recorded, so it may step back; logs and captures give Unix time */
    uint64_t digest;    /* a well mixed hash of `key`, the same in every run */
    struct span key;    /* what names the object: any text in CSV, otherwise host and target */
    struct span host;   /* empty if unknown */
    struct span target; /* path and query as sent, and the end of `key`; empty in CSV */
    struct span method; /* GET if unknown */
    uint64_t size;      /* bytes of this response; 0 if unknown or without a body */
    unsigned status;    /* 200 if unknown */
};

struct trace_summary {
    const char *path;
    const char *format;       /* "csv", "common", "combined", "squid" or "pcap"; NULL until known */
    const char *unit;         /* what the next two count: "line" or "packet" */
    uint64_t malformed;       /* skipped */
    uint64_t first_malformed; /* the number of the first, from 1 */
    uint64_t requests;
};

/* For the readers of the formats. */
static inline void trace_count_malformed(struct trace_summary *summary, uint64_t number)
{
    if (summary->malformed++ == 0)
        summary->first_malformed = number;
}

struct trace;

/* A path of "-" is standard input. */
struct trace *trace_open(const char *path, struct error *error);
void trace_close(struct trace *trace);

/*
 * Returns 1 with a request, 0 at the end, or a negative errno if the file is unreadable, cut short
 * or without a single request. Malformed lines are skipped and counted.
 */
int trace_next(struct trace *trace, struct trace_request *request, struct error *error);

/* What has been read so far. It belongs to the trace. */
const struct trace_summary *trace_summary(const struct trace *trace);

/* Prints one line about the malformed input, if there was any. */
void trace_report_malformed(const struct trace *trace, const char *program, FILE *stream);

/* Whether a cache could have answered: a GET that got 200, 203, 206 or 304. */
bool trace_is_cacheable(const struct trace_request *request);

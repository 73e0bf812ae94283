#include "tools/workload/trace.h"

#include <inttypes.h>
#include <stdlib.h>
#include <xxhash.h>

#include "dataplane/base/text.h"
#include "tools/workload/access_log.h"
#include "tools/workload/capture.h"
#include "tools/workload/csv.h"
#include "tools/workload/scan.h"

/* A file that shows no known format within so many lines is given up. */
#define MAX_UNKNOWN_LINES 1000

struct trace {
    struct trace_summary summary;
    struct source *source;
    struct capture *capture; /* either this */
    struct lines *lines;     /* or this */
    bool is_csv;
    struct csv_layout layout;
    const char *missing_column;
    char key[LINES_MAX_LENGTH + 1];
    char path[];
};

struct trace *trace_open(const char *path, struct error *error)
{
    size_t path_size = strlen(path) + 1;
    struct trace *trace = calloc(1, sizeof(*trace) + path_size);
    if (!trace) {
        error_format(error, "out of memory for %s", path);
        return NULL;
    }
    trace->summary.path = memcpy(trace->path, path, path_size);
    trace->source = source_open(trace->path, error);
    if (trace->source && capture_recognises(source_head(trace->source))) {
        trace->summary.format = "pcap";
        trace->summary.unit = "packet";
        trace->capture = capture_open(trace->source, &trace->summary, error);
    } else if (trace->source) {
        trace->summary.unit = "line";
        trace->lines = lines_create(trace->source);
        if (!trace->lines)
            error_format(error, "out of memory for %s", path);
    }
    if (trace->capture || trace->lines)
        return trace;
    trace_close(trace);
    return NULL;
}

void trace_close(struct trace *trace)
{
    if (!trace)
        return;
    capture_close(trace->capture);
    lines_destroy(trace->lines);
    source_close(trace->source);
    free(trace);
}

/* The key is the host, in lower case and without a default port, and then the target. */
static void make_key(struct trace *trace, struct trace_request *request)
{
    struct span host = request->host;
    const char *colon = memrchr(host.data, ':', host.length);
    if (colon) {
        struct span port = span_after(host, colon - host.data);
        if (span_equals(port, SPAN(":80")) || span_equals(port, SPAN(":443")))
            host.length -= port.length;
    }
    struct text key = text_in(trace->key, sizeof(trace->key));
    text_add(&key, host);
    for (size_t i = 0; i < key.length; i++)
        key.data[i] = ascii_lower(key.data[i]);
    if (request->target.length == 0 || request->target.data[0] == '?')
        text_add(&key, SPAN("/"));
    text_add(&key, request->target);
    request->key = text_span(&key);
    request->host = (struct span){key.data, host.length};
    request->target = span_after(request->key, host.length);
}

/* A header may also come again, in files that were joined. */
static bool read_header(struct trace *trace, struct span line)
{
    struct csv_layout layout;
    if (!csv_read_header(line, &layout, &trace->missing_column))
        return false;
    if (!trace->is_csv) /* what came before was a title */
        trace->summary.malformed = trace->summary.first_malformed = 0;
    trace->summary.format = "csv";
    trace->is_csv = true;
    trace->layout = layout;
    return true;
}

static bool read_log_line(struct trace *trace, struct span line, struct trace_request *request)
{
    const char *format = access_log_read(line, request);
    if (!format)
        return false;
    if (!trace->summary.format)
        trace->summary.format = format;
    make_key(trace, request);
    return true;
}

/* Returns whether the line holds a request, and counts it if it should have. */
static bool read_line(struct trace *trace, const struct line *line, struct trace_request *request)
{
    *request = (struct trace_request){
        .host = SPAN(""), .target = SPAN(""), .method = SPAN("GET"), .status = 200};
    struct span text = {line->data, line->length};
    if (!line->too_long) {
        struct span trimmed = scan_trim(text);
        if (trimmed.length == 0 || span_equals(trimmed, SPAN("\x1a"))) /* DOS's end of file */
            return false;
        if (trace->is_csv) {
            enum csv_row row = csv_read_row(&trace->layout, line, request);
            if (row != CSV_MALFORMED)
                return row == CSV_REQUEST;
        } else if (trimmed.data[0] != '#' && read_log_line(trace, trimmed, request)) {
            return true;
        }
        if (((trace->is_csv || !trace->summary.format) && read_header(trace, text)) ||
            trimmed.data[0] == '#')
            return false;
    }
    trace_count_malformed(&trace->summary, line->number);
    return false;
}

static int next_from_text(struct trace *trace, struct trace_request *request, struct error *error)
{
    struct line line;
    int result;
    while ((result = lines_next(trace->lines, &line, error)) > 0) {
        if (read_line(trace, &line, request))
            return 1;
        if (!trace->summary.format && trace->summary.malformed == MAX_UNKNOWN_LINES)
            return 0;
    }
    return result;
}

static int explain_no_requests(const struct trace *trace, struct error *error)
{
    const struct trace_summary *summary = &trace->summary;
    if (trace->capture)
        return error_set(error, -ENODATA,
                         "%s holds no HTTP/1 requests; those inside TLS cannot be read",
                         summary->path);
    if (summary->malformed == 0)
        return error_set(error, -ENODATA, "%s holds no requests", summary->path);
    if (trace->is_csv)
        return error_set(error, -EINVAL,
                         "%s: every row is malformed, from line %" PRIu64
                         ": a row needs a time in seconds, a key and a size in whole bytes",
                         summary->path, summary->first_malformed);
    if (trace->missing_column)
        return error_set(error, -EINVAL,
                         "%s: the header has no '%s' column: it must name time, key and size",
                         summary->path, trace->missing_column);
    return error_set(error, -EINVAL,
                     "%s: line %" PRIu64 " is in no known format: give CSV with the header "
                     "time,key,size, an access log (common, combined or Squid) or a pcap",
                     summary->path, summary->first_malformed);
}

int trace_next(struct trace *trace, struct trace_request *request, struct error *error)
{
    int result = trace->capture ? capture_next(trace->capture, request, error)
                                : next_from_text(trace, request, error);
    if (result == 0 && trace->summary.requests == 0)
        return explain_no_requests(trace, error);
    if (result <= 0)
        return result;
    if (trace->capture)
        make_key(trace, request);
    request->digest = XXH3_64bits(request->key.data, request->key.length);
    trace->summary.requests++;
    return 1;
}

const struct trace_summary *trace_summary(const struct trace *trace)
{
    return &trace->summary;
}

void trace_report_malformed(const struct trace *trace, const char *program, FILE *stream)
{
    const struct trace_summary *summary = &trace->summary;
    if (summary->malformed > 0)
        fprintf(stream, "%s: %s: skipped %" PRIu64 " malformed %s%s; the first is %s %" PRIu64 "\n",
                program, summary->path, summary->malformed, summary->unit,
                summary->malformed == 1 ? "" : "s", summary->unit, summary->first_malformed);
}

bool trace_is_cacheable(const struct trace_request *request)
{
    unsigned status = request->status;
    return span_equals(request->method, SPAN("GET")) &&
           (status == 200 || status == 203 || status == 206 || status == 304);
}

#include "tools/workload/access_log.h"

#include "tools/workload/scan.h"

static bool is_status(struct span text, unsigned *status)
{
    uint64_t number;
    if (text.length != 3 || !scan_is_number(text, &number))
        return false;
    *status = (unsigned)number;
    return true;
}

static bool is_size(struct span text, uint64_t *size)
{
    *size = 0;
    return span_equals(text, SPAN("-")) || scan_is_number(text, size);
}

/* TIME ELAPSED CLIENT RESULT/STATUS BYTES METHOD URL ... */
static bool read_squid(struct span line, struct trace_request *request)
{
    if (!scan_is_seconds(scan_word(&line), &request->time))
        return false;
    scan_word(&line);
    scan_word(&line);
    struct span result = scan_word(&line);
    scan_until(&result, '/');
    if (!is_status(result, &request->status) || !is_size(scan_word(&line), &request->size))
        return false;
    request->method = scan_word(&line);
    struct span url = scan_word(&line);
    scan_url(url, request);
    return (scan_is_method(request->method) || span_equals(request->method, SPAN("-"))) &&
           url.length > 0;
}

/* METHOD TARGET [HTTP/x.y]. Old servers log the spaces in a target as they came. */
static void read_request_line(struct span text, struct trace_request *request)
{
    request->method = scan_word(&text);
    text = scan_trim(text);
    const char *space = memrchr(text.data, ' ', text.length);
    if (space && span_starts_with(span_after(text, space - text.data), SPAN(" HTTP/")))
        text.length = space - text.data;
    /* Servers also log connections that sent no HTTP. The line is sound; nothing can cache it. */
    if (!scan_is_method(request->method) || text.length == 0)
        request->method = SPAN("-");
    scan_url(scan_trim(text), request);
}

/*
 * Takes `REQUEST" STATUS BYTES`. Not every server escapes the quotes in a request, so it ends at
 * the first bare quote that a status and a size follow.
 */
static bool take_exchange(struct span *line, struct trace_request *request)
{
    for (size_t i = 0; i < line->length; i++) {
        if (line->data[i] == '\\') {
            i++;
        } else if (line->data[i] == '"') {
            struct span rest = span_after(*line, i + 1);
            if (is_status(scan_word(&rest), &request->status) &&
                is_size(scan_word(&rest), &request->size)) {
                read_request_line((struct span){line->data, i}, request);
                *line = rest;
                return true;
            }
        }
    }
    return false;
}

/* Apache's vhost_combined puts HOST:PORT before the usual CLIENT IDENT USER. */
static struct span virtual_host(struct span prefix)
{
    struct span first = scan_word(&prefix);
    unsigned others = 0;
    while (scan_word(&prefix).length > 0)
        others++;
    struct span host = scan_until(&first, ':');
    uint64_t port;
    return others == 3 && scan_is_number(first, &port) ? host : SPAN("");
}

/* CLIENT IDENT USER [DATE] "REQUEST" STATUS BYTES ... */
static const char *read_common(struct span line, struct trace_request *request)
{
    struct span before = scan_until(&line, '"');
    const char *bracket = memrchr(before.data, '[', before.length);
    if (!bracket)
        return NULL;
    size_t prefix_length = bracket - before.data;
    struct span date = span_after(before, prefix_length + 1);
    request->host = virtual_host((struct span){before.data, prefix_length});
    if (!scan_is_date(scan_until(&date, ']'), &request->time) || !take_exchange(&line, request))
        return NULL;
    return span_starts_with(scan_trim(line), SPAN("\"")) ? "combined" : "common";
}

const char *access_log_read(struct span line, struct trace_request *request)
{
    return read_squid(line, request) ? "squid" : read_common(line, request);
}

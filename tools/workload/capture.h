/* Reads the HTTP/1 requests in a pcap or pcapng file, each with its response's status and size. */
#pragma once

#include "tools/workload/source.h"
#include "tools/workload/trace.h"

struct capture;

/* Whether a file that starts so is a capture. */
bool capture_recognises(struct span head);

/* Borrows the source, and the summary, where it counts malformed packets. */
struct capture *capture_open(struct source *source, struct trace_summary *summary,
                             struct error *error);
void capture_close(struct capture *capture);

/* As trace_next, but leaves the key and digest unset. Requests come in the order they were sent. */
int capture_next(struct capture *capture, struct trace_request *request, struct error *error);

/* Reads one line of a web server's or proxy's access log. */
#pragma once

#include "tools/workload/trace.h"

/*
 * Fills in all of the request but its key, with spans into the line. Returns the name of the
 * line's format ("common", "combined" or "squid"), or NULL if it has none of them.
 */
const char *access_log_read(struct span line, struct trace_request *request);

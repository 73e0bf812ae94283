/*
 * Takes words, numbers and dates off the front of a span, for the readers of every trace format.
 * A function that returns false may have moved the span.
 */
#pragma once

#include <stdint.h>

#include "dataplane/base/span.h"
#include "tools/workload/trace.h"

/* Without the spaces, tabs and no-break spaces at either end. */
struct span scan_trim(struct span text);

/* Takes `wanted` if it comes next. */
bool scan_char(struct span *text, char wanted);

/* Takes what precedes `stop`, or all, and then `stop` itself. */
struct span scan_until(struct span *text, char stop);

/* Skips blanks and takes what precedes the next. */
struct span scan_word(struct span *text);

/* Takes one decimal digit or more, unless their number overflows. */
bool scan_number(struct span *text, uint64_t *number);

/* The rest read the whole of `text`. */
bool scan_is_number(struct span text, uint64_t *number);

/* 12, 12.5, 12,5 or 1.25e1, times ten to the `places` and rounded down. */
bool scan_is_decimal(struct span text, unsigned places, uint64_t *value);

/* A decimal number of seconds, as microseconds. */
bool scan_is_seconds(struct span text, uint64_t *time);

/* A date and time of ISO 8601 or of a common log, as Unix time. Without a zone it is UTC. */
bool scan_is_date(struct span text, uint64_t *time);

bool scan_is_method(struct span text);

/* Sets the request's target, and its host too if the URL names one. */
void scan_url(struct span url, struct trace_request *request);

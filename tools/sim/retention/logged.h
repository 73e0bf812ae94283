/* The gaps between uses in an operator's traces or access logs. */
#pragma once

#include "tools/sim/retention/gaps.h"

/*
 * Reads up to `limit` cacheable requests, and puts them in order of time. A step of 0 asks for the
 * longest round one, up to a day, with which the longest idle time fits the traces twice. Malformed
 * lines are reported on standard error.
 */
int logged_play(struct gaps *gaps, const char *const *paths, size_t path_count, uint64_t limit,
                uint64_t step, struct error *error);

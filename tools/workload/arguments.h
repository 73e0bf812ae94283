/*
 * Reads the values of command-line options. Each function returns 0, or -EINVAL with an error that
 * names `option` (such as "--size"), the value and the form expected.
 */
#pragma once

#include <stdint.h>

#include "dataplane/base/error.h"

/* A whole number in [minimum, maximum], such as 1000000 or 1e6. */
int argument_count(const char *option, const char *text, uint64_t minimum, uint64_t maximum,
                   uint64_t *value, struct error *error);

/* A finite number in [minimum, maximum]. */
int argument_real(const char *option, const char *text, double minimum, double maximum,
                  double *value, struct error *error);

/* Bytes, written as in the configuration: 4096, 64KiB, 1.5GB. */
int argument_size(const char *option, const char *text, uint64_t *bytes, struct error *error);

/* Microseconds, written as in the configuration: 250ms, 600s, 10m. */
int argument_duration(const char *option, const char *text, uint64_t *duration,
                      struct error *error);

/*
 * Describes what getopt_long refused and returns -EINVAL. `result` is its '?' or ':' (begin the
 * short options with ':', which also keeps it from printing).
 */
int argument_refuse(int result, char *const *argv, struct error *error);

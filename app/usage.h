/* What the programs' command lines have in common. */
#pragma once

#include <getopt.h>
#include <string.h>

#include "dataplane/base/log.h"

#define EXIT_USAGE 2    /* for a wrong command line or configuration */
#define KEEP_GOING (-1) /* from a step of main, in place of an exit status */

/* Logs the complaint, with a pointer to --help, and yields EXIT_USAGE. */
#define usage_error(format, ...)                                                                   \
    (log_error(format "; see --help" __VA_OPT__(, ) __VA_ARGS__), EXIT_USAGE)

/* For getopt_long's ':' and '?', when its option string has a leading colon. */
static inline int usage_option_error(int outcome, char *const *argv)
{
    const char *word = argv[optind - 1];
    if (outcome == ':')
        return usage_error("%s needs a value", word);
    if (optopt && strncmp(word, "--", 2) != 0)
        return usage_error("unknown option -%c", optopt);
    return usage_error("unknown option %s", word);
}

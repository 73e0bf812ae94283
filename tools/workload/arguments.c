#include "tools/workload/arguments.h"

#include <getopt.h>
#include <inttypes.h>
#include <string.h>

#include "controlplane/config/units.h"

static int name_option(const char *option, const struct error *cause, struct error *error)
{
    return error_set(error, -EINVAL, "%s: %s", option, cause->message);
}

int argument_count(const char *option, const char *text, uint64_t minimum, uint64_t maximum,
                   uint64_t *value, struct error *error)
{
    struct error cause;
    if (units_parse_count(text, value, &cause) < 0)
        return name_option(option, &cause, error);
    if (*value < minimum || *value > maximum)
        return error_set(error, -EINVAL, "%s must be from %" PRIu64 " to %" PRIu64 ", not %s",
                         option, minimum, maximum, text);
    return 0;
}

int argument_real(const char *option, const char *text, double minimum, double maximum,
                  double *value, struct error *error)
{
    struct error cause;
    if (units_parse_real(text, value, &cause) < 0)
        return name_option(option, &cause, error);
    if (*value < minimum || *value > maximum)
        return error_set(error, -EINVAL, "%s must be from %g to %g, not %s", option, minimum,
                         maximum, text);
    return 0;
}

int argument_size(const char *option, const char *text, uint64_t *bytes, struct error *error)
{
    struct error cause;
    return units_parse_size(text, bytes, &cause) < 0 ? name_option(option, &cause, error) : 0;
}

int argument_duration(const char *option, const char *text, uint64_t *duration, struct error *error)
{
    struct error cause;
    return units_parse_duration(text, duration, &cause) < 0 ? name_option(option, &cause, error)
                                                            : 0;
}

int argument_refuse(int result, char *const *argv, struct error *error)
{
    const char *word = argv[optind - 1];
    if (result == ':')
        return error_set(error, -EINVAL, "%s needs a value", word);
    /* getopt leaves optopt 0 only for a long option that it does not know. */
    if (optopt == 0)
        return error_set(error, -EINVAL, "unknown option '%s'", word);
    if (strncmp(word, "--", 2) == 0 && strchr(word, '='))
        return error_set(error, -EINVAL, "%.*s takes no value", (int)strcspn(word, "="), word);
    return error_set(error, -EINVAL, "unknown option '-%c'", optopt);
}

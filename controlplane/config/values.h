/* The types of the configuration's values: how each is read from text, checked and stored. */
#pragma once

#include <stdbool.h>

#include "controlplane/config/region.h"
#include "dataplane/base/error.h"

struct value_rules {
    long double min; /* for numbers, sizes and durations; a long double holds any uint64_t */
    long double max;
    const char *const *choices; /* an enumeration's names, ended by NULL */
};

struct value {
    const char *text; /* not empty, without control characters or blanks around it */
    const struct value_rules *rules;
    void *target;
    size_t width;          /* of the target */
    struct region *region; /* for strings that the target will point to */
};

/* The error gives the cause and the remedy. The reader adds the place. */
typedef int value_parser(const struct value *value, struct error *error);

/* Into an unsigned integer or enumeration of any width. */
value_parser value_count, value_size, value_duration, value_choice;

value_parser value_boolean, value_real;

/* Into a tenant_settings: `origin`, `learned`, or a duration. */
value_parser value_lifetime;

/* Into a string. */
value_parser value_text, value_name, value_token, value_query_pattern, value_path_pattern;
value_parser value_device, value_host, value_authority, value_nameserver;

/* Into a struct address, interface_address and origin_address. */
value_parser value_address, value_interface_address, value_origin;

/* Into a struct listen_address. */
value_parser value_listen_address;

/* For parsers: points `*target` at a copy of the first `length` bytes of `text`. */
int value_keep(const struct value *value, const char *text, size_t length, char **target,
               struct error *error);

/* For parsers: fails with the value in quotes, followed by `complaint`. */
int value_refuse(const struct value *value, const char *complaint, struct error *error);

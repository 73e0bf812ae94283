/* How the rows of a table of keys are written. */
#pragma once

#include "controlplane/config/keys.h"
#include "dataplane/base/clock.h"

#define HOUR (3600 * SECOND)
#define YEAR (HOUR * 24 * 365)

#define IS_TEXT(value) .is_text = __builtin_types_compatible_p(__typeof__(value), char *)
#define FIXED .needs_restart = true

/* TARGET is the struct that the table in hand fills. */
#define VALUE(member, type)                                                                        \
    .parse = value_##type, .offset = offsetof(TARGET, member), IS_TEXT(((TARGET *)0)->member),     \
    .width = sizeof(((TARGET *)0)->member)
#define ARRAY(member, count, most)                                                                 \
    .offset = offsetof(TARGET, member), .width = sizeof(__typeof__(*((TARGET *)0)->member)),       \
    .count_offset = offsetof(TARGET, count), .max_count = (most)
#define LIST(member, count, most, type)                                                            \
    ARRAY(member, count, most), IS_TEXT(*((TARGET *)0)->member), .parse = value_##type
#define RANGE(least, most) .rules = {.min = (least), .max = (most)}
#define CHOICES(names) .rules = {.choices = (names)}
#define SECTION(table) .section = (&(const struct section){.keys = (table)})

#define TIMEOUT(member) VALUE(member, duration), RANGE(10 * MILLISECOND, 24 * HOUR)

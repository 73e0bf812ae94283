/*
 * Numbers, sizes and durations as people write them, in the configuration and on command lines.
 *
 * Each parser reads the whole of `text`, ignoring blanks around it and before a unit. On failure it
 * returns -EINVAL or -ERANGE, and `error` quotes the text and shows how to write it.
 */
#pragma once

#include <stdint.h>

#include "dataplane/base/error.h"

#define UNITS_TEXT_SIZE 32

/* A whole number: 65536, 65_536 or 1e6; or with k, M or G for powers of 1,000. */
int units_parse_count(const char *text, uint64_t *count, struct error *error);

/* A finite number, with a point before any decimals. */
int units_parse_real(const char *text, double *real, struct error *error);

/* Bytes: 4096, 1.5MiB, 1 GB, 1g. In any spelling and case, K, M, G and T are powers of 1,024. */
int units_parse_size(const char *text, uint64_t *bytes, struct error *error);

/* 250ms, 1.5s, 5 min, 1h30m, 7d; a bare number is seconds. */
int units_parse_duration(const char *text, uint64_t *microseconds, struct error *error);

/* For people, rounded: "1.5 MiB", "250 ms", "2h 5m". Both return `text`. */
const char *units_format_size(uint64_t bytes, char text[UNITS_TEXT_SIZE]);
const char *units_format_duration(uint64_t microseconds, char text[UNITS_TEXT_SIZE]);

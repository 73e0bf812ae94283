/* Reads an operator's table of prices: CSV, as docs/retention.md describes it. */
#pragma once

#include "controlplane/retention/prices.h"

/*
 * Checks the whole table, and takes one region's prices from it. `region` may be NULL if it has
 * only one. -ENOENT if the region is not there; -EINVAL if the table is wrong, with an error that
 * reads PATH:LINE: cause; remedy. `path` is for messages.
 */
int price_file_parse(struct prices *prices, const char *path, const char *text, const char *region,
                     struct error *error);

/* The same for a file; or, if `path` is NULL, prices_built_in. */
int price_file_load(struct prices *prices, const char *path, const char *region,
                    struct error *error);

/* Prints the admin API's documents for people. A missing member reads as zero or as a dash. */
#pragma once

#include <jansson.h>

#include "app/berthctl/table.h"

void view_status(const json_t *status);

/* Marks the tenants that have a true "pinned" member. */
void view_allocation(const json_t *allocation);

void view_history(const json_t *history);
void view_moves(const json_t *report);
void view_curves(const json_t *report);
void view_purge(const json_t *result);
void view_reload(const json_t *result);

/* Adds a tenant's cells under these headings. */
#define USAGE_HEADINGS "USED", "OBJECTS", "REQUESTS", "HITS", "MISSES", "HIT RATIO"
void view_add_usage(struct table *table, const json_t *tenant);

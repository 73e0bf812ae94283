/* Prints the admin API's documents for people. A missing member reads as zero or as a dash. */
#pragma once

#include <jansson.h>

void view_status(const json_t *status);

/* Marks the tenants that have a true "pinned" member. */
void view_allocation(const json_t *allocation);

void view_history(const json_t *history);
void view_moves(const json_t *report);
void view_curves(const json_t *report);
void view_purge(const json_t *result);

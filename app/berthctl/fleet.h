/* One call to a list of nodes, and each node's result. */
#pragma once

#include "app/berthctl/line.h"

/* How the answers of a command make one table. */
struct fleet_table;
extern const struct fleet_table fleet_status, fleet_allocation, fleet_purge;

/* Without a table, `view` prints each answer. Returns the exit status: 1 if any node failed. */
int fleet_run(const struct command_line *line, const struct request *request,
              const struct fleet_table *table, void (*view)(const json_t *answer));

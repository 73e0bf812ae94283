/* berthctl top: each tenant's rates, from the change between two answers of /v1/status. */
#pragma once

#include "app/berthctl/line.h"

/* Returns the exit status. */
int top_run(const struct command_line *line);

/* berthctl drain. */
#pragma once

#include "app/berthctl/line.h"

/* Returns the exit status. */
int drain_run(const struct command_line *line);

/* berthctl's commands: from the words of a command line to a call of the admin API. */
#pragma once

#include "app/berthctl/line.h"

/* Runs the command, prints its answer or its error, and returns the exit status. */
int commands_run(const struct command_line *line);

/* A row for each, for --help. */
void commands_print_help(void);
